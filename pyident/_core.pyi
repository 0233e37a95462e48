from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

from numpy.typing import NDArray

from pyident._kernels.hierarchy import Hierarchy, Proposal, Regression
from pyident._kernels.plan import Plan
from pyident._typing import Booleans, Column, Floats, Integers, Report

simd: str
supported_simd: tuple[str, ...]
compiler: str
kernel_table: object
checkpoint: ContextVar[Callable[[], None] | None]

def uniforms(seed: int, block: int, count: int) -> Floats: ...
def normals(seed: int, block: int, count: int) -> Floats: ...
def column_ranges(draws: Floats, block_rows: int, n_threads: int) -> tuple[Floats, Floats]: ...
def rotation_bands(
    columns: Sequence[Column],
    responses: Floats,
    seed: int,
    block_size: int,
    max_tries: int,
    limit: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Integers, Floats, Floats]: ...
def rotation_draws(
    columns: Sequence[Column],
    seed: int,
    block_size: int,
    max_tries: int,
    limit: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Integers, Floats]: ...
def cone_maxima(signs: Floats, objectives: Floats, n_threads: int) -> Floats: ...
def gram_blocks(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    weights: Floats | None,
    block_rows: int,
    n_threads: int,
    report: Report | None,
) -> Floats: ...
def grouped_products(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    combinations: Floats | None,
    terms: Integers,
    weights: Floats | None,
    codes: Integers,
    n_groups: int,
    block_rows: int,
    n_threads: int,
    /,
) -> Floats: ...
def subtract_effects(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    codes: Sequence[Integers],
    effects: Sequence[Floats],
    weights: Floats | None,
    block_rows: int,
    n_threads: int,
    /,
) -> tuple[Floats, Floats]: ...
def sparse_grams(
    parts: Sequence[NDArray[Any]],
    shift: Floats,
    starts: Integers,
    indices: Integers,
    entries: Floats,
    n_sparse: int,
    weights: Floats,
    block_rows: int,
    n_threads: int,
    /,
) -> Floats: ...
def integrated_ratios(k: int, tops: Floats, drops: Floats) -> tuple[Floats, Floats]: ...
def canonical_sums(
    outcome: str,
    k: int,
    rho: float,
    parameter: float,
    seed: int,
    block_size: int,
    n_draws: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats]: ...
def distinct_rows(columns: Floats) -> tuple[Integers, Integers]: ...
def bootstrap_weights(
    weights: Floats,
    units: Integers | None,
    records: Integers | None,
    cells: Integers | None,
    counts: Sequence[int],
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats, Floats]: ...
def trimming_bounds(
    outcomes: Floats,
    weights: Floats,
    groups: Integers,
    units: Integers | None,
    counts: Sequence[int],
    at: Floats,
    seed: int | None,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats]: ...
def weighted_products(left: Floats, right: Floats, weights: Floats, n_threads: int) -> Floats: ...
def support_sums(
    points: Floats, directions: Floats, masses: Floats, jitter: Floats | None, n_threads: int
) -> Floats: ...
def quantile_fits(
    design: Floats,
    outcomes: Floats,
    weights: Floats,
    at: Floats,
    starts: Floats | None,
    n_threads: int,
) -> tuple[Floats, Integers]: ...
def binary_fits(
    design: Floats,
    outcomes: Floats,
    weights: Floats,
    at: Floats,
    starts: Floats | None,
    probit: bool,
    n_threads: int,
) -> tuple[Floats, Integers, Floats]: ...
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
) -> tuple[NDArray[Any], ...]: ...
def forest_averages(
    sizes: Integers,
    nodes: NDArray[Any],
    thresholds: Floats,
    members: NDArray[Any],
    in_bag: NDArray[Any] | None,
    points: Floats,
    values: Floats | None,
    n_rows: int,
    by_tree: bool,
    n_threads: int,
) -> Floats: ...
def hermite_bases(x: Floats, size: int, n_threads: int) -> Floats: ...
def sieve_integrals(
    w: Floats,
    y: Floats | None,
    sizes: Sequence[int],
    locations: Floats,
    spread: float,
    n_threads: int,
) -> Floats: ...
def prior_draws(
    families: Integers,
    location: Floats,
    scale: Floats,
    seed: int,
    first_block: int,
    block_rows: int,
    n_rows: int,
    n_threads: int,
) -> Floats: ...
def nearby_draws(
    parameters: Floats,
    statistics: Floats,
    observed: Floats,
    weights: Floats,
    radius: float,
    n_threads: int,
) -> tuple[Floats, Floats, int]: ...
def cell_tallies(
    offsets: Floats, values: Floats | None, edges: Floats, n_threads: int
) -> tuple[Integers, Floats, Floats]: ...
def particle_proposals(
    particles: Floats,
    anchors: Floats,
    jitter: Floats,
    is_discrete: Booleans,
    seed: int,
    first_block: int,
    block_rows: int,
    n_threads: int,
) -> tuple[Floats, Floats, Floats]: ...
def call_rows(
    function: tuple[object, bool, object],
    inputs: Floats,
    n_outputs: int,
    must_fill: bool,
    seed: int,
    first_block: int,
    block_step: int,
    block_rows: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats, int, bool]: ...
def simulate_nearby(
    function: tuple[object, bool, object],
    prior: tuple[Integers, Floats, Floats],
    seeds: tuple[int, int],
    first_block: int,
    block_rows: int,
    n_rows: int,
    observed: Floats,
    weights: Floats,
    radius: float,
    edges: Floats | None,
    n_threads: int,
) -> tuple[Floats, Floats, int, Integers] | None: ...
def posterior_draws(
    plan: Plan,
    posterior: tuple[Floats, Floats, Floats, float],
    stable_only: bool,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    room: Floats | None = None,
    regression: Regression | None = None,
    weights: Floats | None = None,
    scales: Floats | None = None,
    n_tries: int = 0,
) -> tuple[Integers, Floats, Integers]: ...
def hyper_chains(
    model: Hierarchy,
    proposal: Proposal,
    starts: Floats,
    n_kept: int,
    thinning: int,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    given: Floats | None = None,
) -> tuple[Floats, Floats]: ...
def slice_chains(
    plan: Plan,
    starts: Floats,
    levels: Floats,
    is_fresh: bool,
    narrative_power: float,
    n_sweeps: int,
    patience: int,
    keeps: int,
    stable_only: bool,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    posterior: tuple[Floats, Floats, Floats, float] | None = None,
    regression: Regression | None = None,
    weights: Floats | None = None,
    scales: Floats | None = None,
    trial_weights: Floats | None = None,
    objectives: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
def forecast_paths(
    coefficients: Floats,
    cholesky: Floats,
    columns: Floats,
    scales: Floats,
    lags: int,
    given: Floats,
    conditions: Floats,
    n_open: int,
    first_driven: int,
    drivers: Sequence[int],
    seed: int,
    n_threads: int,
) -> tuple[Floats, Floats, Floats]: ...
def sphere_maximisers(
    signs: Floats, objectives: Floats, needs_negative: bool, n_threads: int
) -> Floats: ...
def response_ranges(
    columns: Floats, responses: Floats, factors: Floats | None, n_threads: int
) -> tuple[Floats, Floats]: ...
def rotate_forms(
    plan: Plan,
    cholesky: Floats,
    coefficients: Floats,
    seed: int,
    block_size: int,
    max_tries: int,
    limit: int,
    stops_early: bool,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Integers, Floats, Integers, Integers]: ...
def filter_paths(
    coefficients: Floats,
    lags: int,
    inputs: Floats,
    length: int,
    is_cumulative: NDArray[Any],
    n_threads: int,
    cholesky: Floats | None = None,
) -> tuple[Floats, int]: ...
def stable_forms(coefficients: Floats, cholesky: Floats, lags: int, n_threads: int) -> Booleans: ...
def bootstrap_forms(
    coefficients: Floats,
    initial: Floats,
    drift: Floats,
    others: Floats,
    residuals: Floats,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
    n_groups: int = 0,
    jackknife: bool = False,
    resamples: bool = True,
) -> tuple[Floats, Floats]: ...
def factorise_counts(
    starts: Integers,
    documents: Integers,
    counts: Floats,
    n_documents: int,
    n_topics: int,
    max_steps: int,
    tolerance: float,
    seed: int,
    first_block: int,
    n_blocks: int,
    n_threads: int,
    report: Report | None,
) -> tuple[Floats, Floats, Integers]: ...
def cone_ranges(signs: Floats, responses: Floats, n_threads: int) -> Floats: ...
def weighted_quantiles(
    draws: Floats, weights: Floats, shares: Floats, sides: Integers, n_threads: int
) -> Floats: ...
def tail_depths(
    draws: Floats, weights: Floats, reach: float, n_threads: int
) -> tuple[Floats, Booleans]: ...
def sums_within(
    draws: Floats,
    weights: Floats,
    is_suspect: Booleans,
    lower: Floats,
    upper: Floats,
    n_threads: int,
) -> tuple[Floats, Floats]: ...
def decompositions(
    coefficients: Floats,
    cholesky: Floats,
    columns: Floats,
    before: Floats | None,
    regressors: Floats,
    values: Floats,
    is_included: Booleans,
    lags: int,
    n_exog: int,
    splits_excluded: bool,
    n_threads: int,
) -> Floats: ...
def variance_shares(
    coefficients: Floats,
    cholesky: Floats,
    responses: Floats,
    lags: int,
    is_cumulative: Booleans,
    n_threads: int,
) -> Floats: ...
