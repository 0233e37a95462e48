"""A VAR that is conjugate given its hyperparameters. svar/hierarchy.hpp describes each field."""

from typing import NamedTuple

from pyident._typing import Floats

CONSTANT, PANDEMIC, STUDENT, STOCHASTIC = range(4)

# The chains in a block, the posteriors in a block of a mixture, and the proposal's tails.
CHAIN_BLOCK, MIXTURE_BLOCK, PROPOSAL_DEGREES = 8, 16, 6


class Regression(NamedTuple):
    n: int
    grams: Floats
    rows: Floats
    degrees: float


class Hierarchy(NamedTuple):
    volatility: int
    posterior: Regression
    prior: Regression
    tightness: Floats
    volatility_prior: tuple[float, float, float, float]
    counts: Floats

    @property
    def is_latent(self) -> bool:
        return self.volatility >= STUDENT

    @property
    def n_collapsed(self) -> int:
        return len(self.tightness) + 4 * (self.volatility == PANDEMIC)

    @property
    def n_parameters(self) -> int:
        return self.n_collapsed + {STUDENT: 1, STOCHASTIC: 2}.get(self.volatility, 0)


class Proposal(NamedTuple):
    centre: Floats
    root: Floats
    n_independent: int
    n_walks: int
    shifts_level: bool = True
    moves_latent: bool = True
