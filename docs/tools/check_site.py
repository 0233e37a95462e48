"""Checks a built site: it has every public name, and loads nothing from other hosts."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).resolve().parents[2]
_REMOTE = re.compile(
    r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import\s)["']?((?:https?:)?//[^"')\s]+)"""
)


def public_paths() -> Iterator[str]:
    package = griffe.load("pyident", search_paths=[ROOT], allow_inspection=False)
    modules = [package[name] for name in package.exports if package[name].is_module]
    elsewhere = {name for module in modules for name in module.exports}
    for name in set(package.exports) - elsewhere - {"__version__"}:
        if not package[name].is_module:
            yield f"pyident.{name}"
    for module in modules:
        for name in module.exports:
            yield f"{module.path}.{name}"
            if name in module.members and module[name].is_class:
                for key, member in module[name].all_members.items():
                    if member.is_function and not key.startswith("_"):
                        yield f"{module.path}.{name}.{key}"


def main() -> None:
    site = Path(sys.argv[1])
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    anchors = set(re.findall(r'id="(pyident\.[\w.]+)"', text))
    faults = [f"The site loads {address}." for address in set(_REMOTE.findall(text))]
    faults += [
        f"{path} is not in the API pages. Has it a docstring?"
        for path in public_paths()
        if path not in anchors
    ]
    sys.exit("\n".join(sorted(faults)) or None)


if __name__ == "__main__":
    main()
