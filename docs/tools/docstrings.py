"""Prepares the docstrings for mkdocstrings, from the source alone."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

# A ufunc's docstring is a bytes literal in Cython, which starts with its signature.
_UFUNC = re.compile(r'b"""\\\n(\w+)\(([^)]*)\): (.*?)"""', re.DOTALL)
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n?((?: .*\n?)*)", re.MULTILINE)
_NAME = re.compile(r"(?<!`)`([A-Za-z][\w.]*)`(?!`)")

# These are imported on demand, and some are ctypes functions or strings, which have no docstrings.
_COMPILED = {
    "uniform": "uniform(stream): A draw from the uniform distribution on (0, 1).",
    "normal": "normal(stream): A standard normal draw.",
    "uniforms": "uniforms(stream, out, count): Write ``count`` uniform draws to ``out``.",
    "normals": "normals(stream, out, count): Write ``count`` standard normal draws to ``out``.",
}
_SIGNATURES = {"ROW_SIGNATURE": "one row", "ROWS_SIGNATURE": "several rows"}

# Only the library makes these, so their constructors are not shown.
_RESULTS = {
    "Bootstrap",
    "Contrast",
    "CoverageCheck",
    "RobustPosterior",
    "ShotgunRegion",
    "Summary",
    "VARBootstrap",
    "WaldRegion",
}


class Docstrings(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        _add_ufuncs(pkg["special"])
        _add_compiled(pkg["compiled"])
        modules = [pkg[name] for name in pkg.exports or () if pkg[name].is_module]
        paths = {name: f"{m.path}.{name}" for m in modules for name in m.exports or ()}
        for module in modules:
            module.exports = sorted(module.exports, key=lambda name: _rank(module[name]))
        for item in _walk(pkg):
            if item.is_class and item.name in _RESULTS:
                item.members.pop("__init__", None)
            if item.docstring:
                item.docstring.value = _link(_lay_out(item.docstring.value), pkg, paths)


def _walk(item: griffe.Object) -> Iterator[Any]:
    yield item
    for member in item.members.values():
        if not member.is_alias:
            yield from _walk(member)


def _rank(member: Any) -> int:
    """Estimators come first, then functions, then other classes."""
    return 0 if member.is_class and "fit" in member.all_members else 1 + member.is_class


def _add_function(module: griffe.Module, name: str, arguments: str, text: str, label: str) -> None:
    kind = griffe.ParameterKind.positional_only
    inputs = [griffe.Parameter(argument, kind=kind) for argument in arguments.split(", ")]
    function = griffe.Function(name, parameters=griffe.Parameters(*inputs))
    function.docstring = griffe.Docstring(text, parent=function)
    function.labels.add(label)
    module.members.pop(name, None)
    module.set_member(name, function)


def _add_ufuncs(special: griffe.Module) -> None:
    for source in Path(str(special.filepath)).parent.glob("*.pyx"):
        for name, arguments, text in _UFUNC.findall(source.read_text(encoding="utf-8")):
            if name in special.members:
                _add_function(special, name, arguments, f"Return {text}", "ufunc")


def _add_compiled(compiled: griffe.Module) -> None:
    for name, line in _COMPILED.items():
        arguments, text = line.removeprefix(f"{name}(").split("): ")
        _add_function(compiled, name, arguments, text, "compiled")
    for name, rows in _SIGNATURES.items():
        text = f"The signature that ``numba.cfunc`` needs for a function of {rows}."
        compiled[name].docstring = griffe.Docstring(text, parent=compiled[name])


def _lay_out(docstring: str) -> str:
    """Turn NumPy's sections into Markdown, with names and types as they were written.

    griffe's parser gives every name in ``lags, trend : ...`` the type and default of the first, and
    takes the first of ``{"a", "b"}`` for the default, whatever the signature says.
    """
    text, *rest = _SECTION.split(docstring)
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title == "Examples":
            text += f"\n{title}\n{'-' * len(title)}\n{body}"
        elif title in ("Parameters", "Attributes") or "\n    " in body:
            text += f"\n**{title}**\n\n{_ENTRY.sub(_list_item, body)}"
        else:
            text += f"\n**{title}**\n\n{body}"
    return text


def _list_item(entry: re.Match[str]) -> str:
    names, _, kind = entry[1].partition(" : ")
    head = f"- **``{names}``**" + (f" <small>{kind}</small>" if kind else "")
    lines = textwrap.indent(textwrap.dedent(entry[2]).rstrip(), "    ")
    return f"{head}<br>\n{lines}\n" if lines else f"{head}\n"


def _link(text: str, package: griffe.Module, paths: dict[str, str]) -> str:
    """Link the public names that stand in single backticks."""

    def link(name: re.Match[str]) -> str:
        first, _, member = name[1].partition(".")
        if first not in paths:
            return name[0]
        if member and member not in package[paths[first].partition(".")[2]].all_members:
            return f"[{name[0]}][{paths[first]}]"
        return f"[{name[0]}][{paths[first]}{name[1].removeprefix(first)}]"

    return _NAME.sub(link, text)
