"""Run the studies, keep each topic's results, and write docs/validation.md.

python -P validation             # everything
python -P validation iv bounds   # only these topics
python -P validation --page      # only the page, from the results that are kept
python -P validation --quick     # one replication of each study, and nothing is kept

It fails if a result is more than three standard errors below a floor of its study.
"""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
# Last, so that an installed pyident wins over the uncompiled source beside this folder.
sys.path.append(str(ROOT))

from validation import page, runner  # noqa: E402
from validation.topics import TOPICS  # noqa: E402


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -P validation", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(TOPICS)}")
    parser.add_argument("--only", default="", help="run the studies whose names hold this text")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true")
    mode.add_argument("--page", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.topics) - set(TOPICS):
        parser.error(f"there is no topic {', '.join(sorted(unknown))}")

    results = {name: runner.load(name) for name in TOPICS}
    with threadpool_limits(1):
        for name in [] if options.page else options.topics or TOPICS:
            results[name] = runner.run_topic(
                TOPICS[name], results[name], options.only, options.quick
            )
            if not options.quick:
                runner.save(name, results[name])
    text = page.write(TOPICS, results)
    if not options.quick:
        (ROOT / "docs" / "validation.md").write_text(text, encoding="utf-8")
        if short := [s for name in TOPICS for s in page.below_floors(TOPICS[name], results[name])]:
            sys.exit("\n".join(short))


if __name__ == "__main__":
    main()
