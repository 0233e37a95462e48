"""A forest as plain arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pyident import _core
from pyident._config import kernel
from pyident._display.progress import Progress
from pyident._guards.limits import TREES
from pyident._inputs.arguments import check_integer, check_number
from pyident._inputs.sampling import PLAIN, Sampling
from pyident._kernels.random import draw_seed
from pyident._parallel.blocks import Task
from pyident._parallel.threads import count_threads
from pyident._persistence.stored import StoredPart
from pyident._typing import Booleans, Floats, Integers
from pyident.exceptions import InputError

TREES_PER_BAG = 2


@dataclass(frozen=True)
class Trees(StoredPart):
    """csrc/include/pyident/forest/jobs.hpp describes the arrays."""

    sizes: Integers
    nodes: NDArray[np.int32]
    thresholds: Floats
    members: NDArray[np.int32]
    in_bag: NDArray[np.uint8]
    splits: Floats  # counted by depth and feature
    features: Floats  # of the rows
    sampling: Sampling = PLAIN

    @property
    def leaf_size(self) -> float:
        """The mean number of members."""
        roots = self.nodes[np.cumsum(self.sizes) - self.sizes]
        return float(2 * roots[:, 3].sum(dtype=float) / (self.sizes.sum() + len(self.sizes)))

    def average(
        self, points: Floats | None, values: Floats | None, n_threads: int, by_tree: bool = False
    ) -> Floats:
        """Without points, each row is left out of its own average. Without values, get weights.

        Under sample weights it is a ratio of two averages, and ``by_tree`` gives its linearisation.
        """
        if (weights := self.sampling.weights) is None:
            return self._average(points, values, n_threads, by_tree)
        if values is None:
            shares = self._average(points, None, n_threads, False) * weights
            return np.asarray(shares / shares.sum(axis=1, keepdims=True))
        products = np.column_stack([values * weights[:, None], weights])
        found = self._average(points, products, n_threads, by_tree)
        if not by_tree:
            return np.asarray(found[:, :-1] / found[:, -1:])
        found = found.reshape(len(found), len(self.sizes), products.shape[1])
        found /= found[..., -1:].mean(axis=1, keepdims=True)
        linear = found[..., :-1] + found[..., :-1].mean(axis=1, keepdims=True) * (
            1 - found[..., -1:]
        )
        return np.asarray(linear.reshape(len(found), len(self.sizes) * values.shape[1]))

    def unseen_bags(self) -> Booleans:
        """Mark, by row and little bag, where none of the bag's trees has seen the row."""
        seen = np.bitwise_or.reduce(self.in_bag.reshape(-1, TREES_PER_BAG, self.in_bag.shape[1]), 1)
        return np.asarray(np.unpackbits(seen, 1, len(self.features), "little").T == 0)

    def _average(
        self, points: Floats | None, values: Floats | None, n_threads: int, by_tree: bool
    ) -> Floats:
        return kernel(_core.forest_averages)(
            self.sizes,
            self.nodes,
            self.thresholds,
            self.members,
            self.in_bag if points is None else None,
            self.features if points is None else points,
            values,
            len(self.features),
            by_tree,
            n_threads,
        )

    def first(self, count: int) -> "Trees":
        """Return a smaller forest for rough averages. Its ``splits`` are still those of all."""
        n_nodes = self.sizes[:count].sum()
        return replace(
            self,
            sizes=self.sizes[:count],
            nodes=self.nodes[:n_nodes],
            thresholds=self.thresholds[:n_nodes],
            members=self.members[:count],
            in_bag=self.in_bag[:count],
        )

    def importances(self) -> Floats:
        """Weigh each feature's share of the splits at depth d by 1 / d², down to depth 4."""
        shares = self.splits / np.maximum(self.splits.sum(axis=1, keepdims=True), 1)
        scores = np.arange(1.0, len(shares) + 1) ** -2 @ shares
        return np.asarray(scores / (scores.sum() or 1.0))


def grow(
    forest: Any, features: Floats, outcomes: Floats, sampling: Sampling, *, is_causal: bool
) -> Trees:
    """Grow the trees that an estimator's arguments ask for."""
    n, p = features.shape
    n_trees = check_integer(forest.n_estimators, "n_estimators", minimum=1, limit=TREES)
    share = check_number(forest.max_samples, "max_samples")
    if not 0 < share <= 0.5:
        raise InputError(f"max_samples must be above 0 and at most 0.5, but is {share:g}.")
    if n < 4:
        raise InputError(f"A forest needs at least 4 rows, and there are {n} sample(s).")
    if (n_units := sampling.n_clusters or n) < 4:
        raise InputError(
            f"A forest needs at least 4 clusters, in each part of the sample that it is fitted to, "
            f"and there are {n_units}."
        )
    size, n_bags = max(int(share * n_units), 2), -(-n_trees // TREES_PER_BAG)
    scale = np.abs(outcomes).max(axis=0)
    centred = outcomes / np.where(scale > 0, scale, 1)
    centred = centred - centred.mean(axis=0)
    arguments = {
        "features": features,
        "outcomes": centred / np.maximum(centred.std(axis=0), 1e-13),
        "clusters": sampling.clusters,
        "weights": sampling.weights,
        "is_causal": is_causal,
        "n_splitting": size // 2,
        "n_members": size - size // 2,
        "min_leaf": check_integer(forest.min_samples_leaf, "min_samples_leaf", minimum=1),
        "n_tried": _count_tried(forest.max_features, p),
        "seed": draw_seed(forest.random_state),
    }
    with Progress(forest.progress, "trees") as bar:
        sizes, nodes, thresholds, members, in_bag, splits = Task("grow_trees", arguments).run(
            range(n_bags),
            count_threads(forest.n_jobs),
            lambda done: bar.show(done * TREES_PER_BAG, n_bags * TREES_PER_BAG),
        )
    return Trees(sizes, nodes, thresholds, members, in_bag, splits.sum(axis=0), features, sampling)


def _count_tried(max_features: Any, p: int) -> int:
    if max_features is None:
        return min(int(np.sqrt(p)) + 20, p)
    if isinstance(max_features, float | np.floating) and 0 < max_features <= 1:
        return max(int(float(max_features) * p), 1)
    return min(check_integer(max_features, "max_features", minimum=1), p)


def little_bags_variance(scores: Floats) -> Floats:
    """Return the bootstrap-of-little-bags variance of the mean of scores, by point and tree.

    Bags differ by their half of the sample and by the noise of few trees. Their trees differ by
    that noise alone, which is taken off. The difference may be negative, so its posterior mean
    under a flat prior on positive values is returned (Athey, Tibshirani and Wager 2019).
    """
    bags = scores.reshape(len(scores), -1, TREES_PER_BAG, *scores.shape[2:])
    between = bags.mean(axis=2).var(axis=1, ddof=1)
    noise = bags.var(axis=2, ddof=1).mean(axis=1) / TREES_PER_BAG
    error = np.hypot(between, noise) * np.sqrt(2 / bags.shape[1])
    ratio = (between - noise) / np.where(error > 0, error, 1)
    return np.asarray(error * (ratio + np.sqrt(2 / np.pi) / special.erfcx(-ratio / np.sqrt(2))))
