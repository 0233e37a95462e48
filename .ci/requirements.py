"""Prints groups of the requirements in pyproject.toml, for `pip install -r`."""

import argparse
import tomllib
from pathlib import Path


def main() -> None:
    settings = tomllib.loads(Path("pyproject.toml").read_text())
    groups = {
        "build": settings["build-system"]["requires"],
        "run": settings["project"]["dependencies"],
        **settings["project"]["optional-dependencies"],
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=groups)
    parser.add_argument("--oldest", action="store_true", help="pin each to its lower bound")
    arguments = parser.parse_args()
    for group in arguments.groups:
        for requirement in groups[group]:
            print(requirement.replace(">=", "==") if arguments.oldest else requirement)


if __name__ == "__main__":
    main()
