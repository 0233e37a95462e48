"""The largest problems that are accepted. docs/limits.md states the same numbers."""

from dataclasses import dataclass

from pyident.exceptions import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    remedy: str

    def check(self, count: int, what: str) -> int:
        if count > self.most:
            raise InputError(
                f"{what} must be at most {self.most:,}, but is {count:,}. {self.remedy}"
            )
        return count


VARIABLES = Limit(500, "Use fewer series, and check that the rows are the dates.")
LAGS = Limit(1_000, "Use fewer lags, or data of a lower frequency.")
VAR_COEFFICIENTS = Limit(10_000, "Use fewer variables, lags or exogenous regressors.")
HORIZON = Limit(10_000, "Use a shorter horizon.")

COLUMNS = Limit(20_000, "Use fewer columns or categories, and check that rows are observations.")
LEVELS = Limit(10_000, "Merge rare categories, or drop the column if it only labels the rows.")
BASIS_TERMS = Limit(5_000, "Use a lower degree or fewer knots, or expand only some columns.")
THRESHOLDS = Limit(10_000, "Use a coarser grid.")
BOUNDS_DRAWS = Limit(10_000_000, "Ask for fewer draws.")

TREES = Limit(1_000_000, "Use fewer trees.")
SIEVE_SIZE = Limit(30, "Use a smaller basis.")
HERMITE_SIZE = Limit(1_000_000, "Use a smaller basis, or hermite_function for single orders.")

# The largest absolute value in a column of data lies within this factor of 1, unless it is 0.
# Then no variance of a ratio and no weighted fourth moment leaves the range of a float.
DATA_MAGNITUDE = 1e50
# A coefficient, which is a ratio of data, or a point at which a result is evaluated.
VALUE_MAGNITUDE = DATA_MAGNITUDE**2
