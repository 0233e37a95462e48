"""Terms of a formula as columns, through formulaic. Plain columns are left where they lie."""

import ast
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from pyident._display.optional import import_extra
from pyident._display.wording import quoted, suggestion
from pyident._inputs.arrays import column_names, is_pandas
from pyident._inputs.frames import read_columns
from pyident._inputs.regressors import Regressors
from pyident._persistence.stored import StoredPart
from pyident.exceptions import InputError, InputTypeError, PyidentError

SeriesByName = Mapping[str, Any]  # of pandas series

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_QUOTED = r"`([^`]+)`|\bQ\([\"']([^\"']+)[\"']\)"
_ROWS_TO_CHECK = 10_000


def split_at(text: str, mark: str) -> list[str]:
    """Cut at a character, wherever it is outside brackets and quotes."""
    pieces, closers = [""], list[str]()
    for letter in text:
        if closers and closers[-1] in "`'\"":
            closers = closers[:-1] if letter == closers[-1] else closers
        elif letter == mark and not closers:
            pieces.append("")
            continue
        elif letter in "([{`'\"":
            closers.append({"(": ")", "[": "]", "{": "}"}.get(letter, letter))
        elif letter in ")]}" and (not closers or closers.pop() != letter):
            raise InputError(f"The formula does not parse: {text!r} has a stray {letter!r}.")
        pieces[-1] += letter
    if closers:
        raise InputError(f"The formula does not parse: {text!r} lacks a closing {closers[-1]!r}.")
    return [piece.strip() for piece in pieces]


def parse_terms(text: str) -> list[Any]:
    """Return formulaic's terms in the order written, the intercept among them unless removed."""
    for pattern, standard in [
        (rf"(?<![\w.`])(?:as\.factor|factor|i)\(\s*({_NAME})\s*\)", r"C(\1)"),
        (rf"(?<![\w.`])i\(\s*({_NAME})\s*,\s*ref\s*=([^(),]+)\)", r"C(\1, contr.treatment(\2))"),
        (rf"(?<![\w.`])i\(\s*({_NAME})\s*,\s*({_NAME})\s*\)", r"C(\1):\2"),
        (r"\^(?=\s*[\d.])", "**"),
    ]:
        text = re.sub(pattern, standard, text)
    # To fixest, a power of one column is that power, and no interaction with itself.
    powers = (re.sub(rf"^{_NAME}\s*\*\*\s*[\d.]+$", r"I(\g<0>)", x) for x in split_at(text, "+"))
    try:
        return list(
            import_extra("formulaic", "formula").Formula(" + ".join(powers), _ordering="none")
        )
    except (import_extra("formulaic.errors", "formula").FormulaicError, SyntaxError) as error:
        reason = re.sub(r"\x1b\[[\d;]*m", "", str(error)).partition("\n")[0]
        raise InputError(f"The formula does not parse at {text!r}: {reason}") from None


def variables_in(terms: Sequence[Any], known: Collection[Any]) -> list[str]:
    """A name that is not called is a column, unless it is formulaic's and not among ``known``."""
    transforms, names = import_extra("formulaic.transforms", "formula").TRANSFORMS, []
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
            continue
        names += ["".join(x) for x in re.findall(_QUOTED, factor.expr)]
        nodes = list(ast.walk(ast.parse(re.sub(_QUOTED, "(0)", factor.expr).strip(), mode="eval")))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        own = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
        names += [
            x for x in own if x in known or not (x in transforms or x in ("int", "float", "str"))
        ]
    return list(dict.fromkeys(names))


def _formula(terms: Sequence[Any]) -> Any:
    return import_extra("formulaic", "formula").Formula(list(terms), _ordering="none")


def functions_in(text: str, namespace: Mapping[str, Any]) -> dict[str, Callable[..., Any]]:
    """Return the caller's own functions that a formula calls."""
    known = import_extra("formulaic.transforms", "formula").TRANSFORMS
    called = set(re.findall(r"(?<![\w.])(\w+)\s*\(", text)) - {*known, "i", "factor"}
    return {name: namespace[name] for name in called if callable(namespace.get(name))}


def names_in(data: Any) -> list[Any]:
    if (names := column_names(data)) is None:
        raise InputTypeError(
            f"A formula needs a pandas or polars frame, not {type(data).__name__}."
        )
    return names


def take_columns(data: Any, names: Sequence[str]) -> SeriesByName:
    known, pandas = names_in(data), import_extra("pandas", "formula")
    for name in names:
        if name not in known:
            raise InputError(f"The data have no column {quoted(name)}. {suggestion(name, known)}")
        if known.count(name) > 1:
            raise InputError(f"The data have several columns named {quoted(name)}. Rename them.")
    if is_pandas(data, "DataFrame"):
        return {name: data[name] for name in names}

    def converted(series: Any) -> Any:
        if series.dtype == nw.Decimal or (series.dtype == nw.Boolean and series.null_count()):
            series = series.cast(nw.Float64)
        values = series.to_numpy()
        if isinstance(series.dtype, nw.Categorical | nw.Enum):
            values = pandas.Categorical(values, getattr(series.dtype, "categories", None))
        return pandas.Series(values, name=series.name, copy=False)

    frame = nw.from_native(data, eager_only=True)
    return {name: converted(frame[name]) for name in names}


@dataclass(frozen=True)
class Terms(StoredPart):
    """Some terms, with what their transforms have learned. Without a ``spec`` they are plain."""

    variables: list[str]
    spec: Any
    functions: dict[str, Callable[..., Any]]

    @classmethod
    def learn(
        cls,
        terms: Sequence[Any],
        earlier: Sequence[Any],
        columns: SeriesByName,
        functions: dict[str, Callable[..., Any]],
        argument: str,
    ) -> tuple["Terms", Regressors]:
        """Categories are coded so as to add nothing that the ``earlier`` terms span."""
        factors = [factor for term in terms for factor in term.factors]
        bare = [factor.expr for factor in factors if factor.eval_method.value == "lookup"]
        if len(bare) == len(terms) == len(factors) and all(_is_number(columns[x]) for x in bare):
            plain = cls(bare, None, {})
            return plain, plain.read(columns, argument)
        for name in bare:
            if not _is_number(columns[name]):
                _check_categories(columns[name].iloc[:_ROWS_TO_CHECK])
        mine = {str(factor) for factor in factors}
        earlier = [x for x in earlier if str(x) == "1" or mine & set(map(str, x.factors))]
        has_levels = any(re.match(r"C\(", x) for x in mine) or not all(
            _is_number(columns[x]) for x in bare
        )
        with _evaluating():
            matrix = _formula([*earlier, *terms]).get_model_matrix(
                _frame(columns, variables_in([*earlier, *terms], columns)),
                context=functions,
                na_action="ignore",
                output="sparse" if has_levels else "numpy",
            )
        spec, values = matrix.model_spec, matrix.__wrapped__
        first = sum(len(spec.term_indices[term]) for term in earlier)
        learned = cls(
            variables_in(terms, columns), spec.subset(list(terms), ordering="none"), functions
        )
        return learned, _regressors(values[:, first:], spec.column_names[first:], argument)

    def read(self, columns: SeriesByName, argument: str) -> Regressors:
        if self.spec is None:
            found = [read_columns(columns[name], "the data")[0] for name in self.variables]
            size = len(found[0].values)
            return Regressors(argument, self.variables, found, size, None, range(len(found)))
        with _evaluating():
            matrix = self.spec.get_model_matrix(_frame(columns, self.variables), self.functions)
        return _regressors(matrix.__wrapped__, self.spec.column_names, argument)


def _is_number(series: Any) -> bool:
    return getattr(series.dtype, "kind", "O") in "biuf"


def _check_categories(series: Any) -> None:
    (column,) = read_columns(series, "the data")
    if column.levels is None or column.holds_dates:
        kind = "numbers as objects" if column.levels is None else "dates"
        raise InputError(
            f"Column {quoted(column.name)} of the data holds {kind}. Convert it to numbers, or "
            f"write C({column.name}) for a category of each."
        )


def _frame(columns: SeriesByName, names: Sequence[str]) -> Any:
    """pandas' own missing value would not pass through NumPy's functions."""

    def plain(series: Any) -> Any:
        if isinstance(series.dtype, np.dtype) or series.dtype.name == "category":
            return series.array
        if not _is_number(series):
            return series.to_numpy(object, na_value=np.nan)
        return series.to_numpy(float, na_value=np.nan) if series.hasnans else series.to_numpy()

    return import_extra("pandas").DataFrame({x: plain(columns[x]) for x in names}, copy=False)


def _regressors(values: Any, names: Sequence[str], argument: str) -> Regressors:
    matrix = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values, float)
    return Regressors(argument, list(names), matrix, matrix.shape[0], None, range(len(names)))


@contextmanager
def _evaluating() -> Iterator[None]:
    errors = import_extra("formulaic.errors", "formula")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", errors.DataMismatchWarning)
            yield
    except errors.DataMismatchWarning as error:
        reason = str(error).partition(". They")[0]
        raise InputError(f"The data have a category that the fit did not. {reason}") from None
    except PyidentError:
        raise
    except (errors.FormulaicError, TypeError, ValueError) as error:
        raise InputError(f"The formula cannot be evaluated. {error}") from error
