"""Honest trees, and averages under their weights. See forest/jobs.hpp for the arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyident._kernels.random import block_generator
from pyident._typing import Booleans, Floats, Integers, Report


def grow_trees(
    features: Floats,
    outcomes: Floats,
    clusters: Integers | None,
    weights: Floats | None,
    is_causal: bool,
    n_splitting: int,
    n_members: int,
    min_leaf: int,
    n_tried: int,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[NDArray[Any], ...]:
    """Grow two trees on each block's half of the sample. With clusters, sizes count those."""
    n, size, trees = len(features), n_splitting + n_members, []
    is_binary = np.array([len(np.unique(column)) <= 2 for column in features.T])
    units = np.arange(n) if clusters is None else clusters
    counts, weights = np.bincount(units), np.ones(n) if weights is None else weights
    width = np.sort(counts)[-n_members:].sum()
    for block in range(n_blocks):
        rng = block_generator(seed, first_block + block)
        half = rng.permutation(len(counts))[: max(len(counts) // 2, size)]
        for _ in range(2):
            roles = np.zeros(len(counts), int)
            roles[rng.permutation(half)[:size]] = np.repeat([1, 2], [n_splitting, n_members])
            splitting, filling = (np.flatnonzero(roles[units] == role) for role in (1, 2))
            members = np.pad(filling, (0, width - len(filling))).astype(np.int32)
            nodes, thresholds, pending = [[0, 0, 0, len(filling)]], [np.inf], [(0, splitting, 0)]
            splits = np.zeros((4, features.shape[1]))
            while pending:
                index, own, depth = pending.pop()
                tried = rng.permutation(features.shape[1])[:n_tried]
                split = _best_split(
                    features[np.ix_(own, tried)],
                    is_binary[tried],
                    outcomes[own],
                    weights[own],
                    is_causal,
                    min_leaf,
                    rng,
                )
                if split is None:
                    continue
                feature, (begin, end), left = tried[split[0]], nodes[index][2:], len(nodes)
                goes_left, inside = features[own, feature] <= split[1], members[begin:end]
                is_right = features[inside, feature] > split[1]
                if is_right.all() or not is_right.any():
                    pending.append((index, own[goes_left != is_right[0]], depth))
                    continue
                inside[:], cut = inside[np.argsort(is_right)], end - is_right.sum()
                nodes[index][:2], thresholds[index] = (feature, left), split[1]
                nodes += [[0, left, begin, cut], [0, left + 1, cut, end]]
                thresholds += [np.inf, np.inf]
                pending += [
                    (left, own[goes_left], depth + 1),
                    (left + 1, own[~goes_left], depth + 1),
                ]
                splits[depth : depth + 1, feature] += 1
            in_bag = np.packbits(roles[units] > 0, bitorder="little")
            trees.append(
                ([len(nodes)], np.array(nodes, np.int32), thresholds, [members], [in_bag], [splits])
            )
        if report:
            report(block + 1)
    return tuple(np.concatenate(parts) for parts in zip(*trees, strict=True))


def _best_split(
    x: Floats,
    is_binary: Booleans,
    outcomes: Floats,
    weights: Floats,
    is_causal: bool,
    min_leaf: int,
    rng: np.random.Generator,
) -> tuple[int, float] | None:
    n, labels = len(x), outcomes - weights @ outcomes / weights.sum()
    kinds, least = np.ones((n, 1)), [min_leaf]
    if n < 2 * min_leaf or not x.size:
        return None
    if is_causal:
        y, w = labels.T
        labels = (w * (y - w * (weights * w @ y) / (weights @ w**2 + 1e-300)))[:, None]
        kinds, least = np.column_stack([kinds, w > 1e-11, w <= 1e-11]), [*least, min_leaf, min_leaf]
    labels = labels * weights[:, None]
    thresholds = x[rng.integers(n, size=8 * (1 + (n > 100) + (n > 1000)))]
    thresholds[1::2] = np.nextafter(thresholds[1::2], -np.inf)
    goes_left = (thresholds[..., None] >= x.T).reshape(-1, n).astype(float)
    left = goes_left @ kinds
    right = kinds.sum(axis=0) - left
    gains = np.sum((goes_left @ labels) ** 2, axis=1) * n / np.maximum(left * right, 1)[:, 0]
    gains *= np.all(np.minimum(left, right) >= least, axis=1)
    gains *= np.tile(is_binary, len(thresholds)) | (np.minimum(left, right)[:, 0] >= n // 20)
    best = int(np.argmax(gains >= gains.max() * (1 - 1e-9)))
    return (best % x.shape[1], thresholds.flat[best]) if gains[best] > 1e-18 * n else None


def forest_averages(
    sizes: Integers,
    nodes: NDArray[np.int32],
    thresholds: Floats,
    members: NDArray[np.int32],
    in_bag: NDArray[np.uint8] | None,
    points: Floats,
    values: Floats | None,
    n_rows: int,
    by_tree: bool,
    n_threads: int,
) -> Floats:
    """Average ``values`` in each point's leaves. Without them, return the forest weights."""
    n, parts = len(points), []
    total, n_trees = np.zeros((n, n_rows if values is None else values.shape[1])), np.zeros((n, 1))
    for tree, first in enumerate(np.cumsum(sizes) - sizes):
        feature, left, begin, end = nodes[first : first + sizes[tree]].T
        at = np.zeros(n, dtype=int)
        while (left[at] != at).any():
            at = left[at] + (points[np.arange(n), feature[at]] > thresholds[first + at])
        edges = np.append(np.unique(begin), end[0])
        shares = np.repeat(1 / np.diff(edges), np.diff(edges))
        weights = sparse.csr_array(
            (shares, members[tree, : end[0]], edges), shape=(len(edges) - 1, n_rows)
        )
        means = (weights.toarray() if values is None else weights @ values)[
            np.searchsorted(edges, begin[at])
        ]
        is_out = (
            1
            if in_bag is None
            else 1 - np.unpackbits(in_bag[tree], count=n, bitorder="little")[:, None]
        )
        total, n_trees = total + is_out * means, n_trees + is_out
        parts += [means] if by_tree else []
    return np.hstack(parts) if by_tree else total / np.where(n_trees > 0, n_trees, np.nan)
