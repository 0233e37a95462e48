"""The studies, by the names that the command line takes."""

from validation.topics import (
    bayesian_svar,
    bounds,
    forests,
    iv,
    likelihood_free,
    random_coef,
    regions,
    svar,
)

TOPICS = {
    module.__name__.rpartition(".")[2]: module.TOPIC
    for module in (regions, svar, bayesian_svar, iv, bounds, likelihood_free, random_coef, forests)
}
