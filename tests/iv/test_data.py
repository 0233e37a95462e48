"""Large, sparse, streamed, ill-conditioned and faulty data."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError

from pyident import IVRegressor, _core
from pyident.exceptions import AccuracyWarning, DataWarning

from helpers import simulate_iv

DATA = simulate_iv()


def assert_same_fit(first, second, rtol=1e-9, n_coefficients=None):
    for name in ("coef_", "std_errors_"):
        assert_allclose(*(getattr(m, name)[:n_coefficients] for m in (first, second)), rtol=rtol)
    assert_allclose(first.effective_f_, second.effective_f_, rtol=rtol)
    assert_allclose(*(m.confidence_set(0.99).intervals for m in (first, second)), rtol=rtol)


@pytest.mark.kernel
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("width", [1, 7, 8, 16, 25, 41])
def test_the_gram_kernel_reads_every_dtype_and_stride(width, weighted):
    rng = np.random.default_rng(width)
    wide = rng.standard_normal((1001, 2 * width))
    parts = [wide[:, :width], wide[::-1, ::2], np.asfortranarray(wide)]
    parts += [(90 * rng.random((1001, 1))).astype(code) for code in "?bBhHiIqQf"]
    parts += [-rng.integers(100, size=(1001, 1)).astype(code) for code in "bhiq"]
    stacked, weights = np.hstack(parts, dtype=float), rng.random(1001) if weighted else None
    shift = rng.standard_normal(stacked.shape[1])
    rows = (stacked - shift) * (np.sqrt(weights)[:, None] if weighted else 1)
    expected = [block.T @ block for block in np.split(rows, [300, 600, 900])]
    assert_allclose(
        _core.gram_blocks(parts, shift, weights, 300, 2, None), expected, rtol=1e-12, atol=1e-9
    )


@pytest.mark.parametrize("cov_type", ["classical", "robust", "cluster"])
def test_results_are_identical_on_any_number_of_threads(cov_type):
    data = simulate_iv(60_000, 20) | (
        {"groups": np.arange(60_000) % 99} if cov_type == "cluster" else {}
    )
    fits = [IVRegressor(cov_type=cov_type, n_jobs=n_jobs).fit(**data) for n_jobs in (1, 2, 7)]
    assert_array_equal([fit.cov_ for fit in fits], [fits[0].cov_] * 3)


@pytest.mark.parametrize(
    "container", [np.asarray, lambda Z: pd.DataFrame(Z).astype({0: "f4"}), pl.DataFrame]
)
def test_no_copy_of_the_data_is_made(container):
    data = simulate_iv(250_000, 40)
    size, data["Z"] = data["Z"].nbytes, container(data["Z"])
    tracemalloc.start()
    for cov_type in "classical", "robust":
        IVRegressor(cov_type=cov_type, n_jobs=2).fit(**data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * size


def with_indicators(n=20_000):
    rng = np.random.default_rng(0)
    judge, court, error = rng.integers(12, size=n), rng.integers(4, size=n), rng.standard_normal(n)
    x = 0.1 * judge + court + error + rng.standard_normal(n)
    frame = pd.DataFrame(
        {"x": x, "judge": [f"j{j:02}" for j in judge], "court": pd.Categorical(court)}
    )
    dense = {"X": x[:, None], "Z": np.eye(12)[judge][:, 1:], "C": np.eye(4)[court][:, 1:]}
    return frame, dense, x + error


@pytest.mark.parametrize("cov_type", ["classical", "robust", "cluster"])
def test_sparse_boolean_and_categorical_columns_equal_dense_indicators(engine, cov_type):
    frame, dense, y = with_indicators()
    extra = {"y": y, "sample_weight": 1 + np.arange(len(y)) % 3}
    if cov_type == "cluster":
        extra["groups"] = [f"g{i % 200}" for i in range(len(y))]
    expected = IVRegressor(cov_type=cov_type).fit(**dense, **extra)
    for make in (sparse.csr_matrix, sparse.csc_array, lambda a: sparse.coo_array(a > 0), np.bool_):
        data = dense | {"Z": make(dense["Z"]), "C": make(dense["C"])}
        assert_same_fit(IVRegressor(cov_type=cov_type).fit(**data, **extra), expected)
    for table in (
        frame,
        pl.from_pandas(frame.astype({"court": str}).assign(court=lambda f: "c" + f.court)),
    ):
        model = IVRegressor(instruments="judge", controls=["court"], cov_type=cov_type).fit(
            table, **extra
        )
        assert_same_fit(model, expected)
        assert_allclose(model.predict(table[:3]), expected.predict(dense["X"][:3], dense["C"][:3]))


def test_without_an_intercept_the_first_category_keeps_every_level():
    frame, _, y = with_indicators()
    usual, bare = (
        IVRegressor(instruments="judge", controls="court", fit_intercept=flag).fit(frame, y)
        for flag in (True, False)
    )
    assert bare.coef_names_ == ["x", "court[0]", "court[1]", "court[2]", "court[3]"]
    assert_allclose(bare.predict(frame), usual.predict(frame))


@pytest.mark.parametrize("cov_type", ["classical", "robust"])
@pytest.mark.parametrize(("degree", "rtol"), [(2, 1e-9), (3, 1e-7), (4, 1e-5)])
def test_powers_of_a_year_give_the_answer_of_orthogonal_polynomials(engine, degree, rtol, cov_type):
    data, year = simulate_iv(5000), np.random.default_rng(0).integers(1960, 2021, 5000)
    data["y"] += ((year - 1990) / 20.0) ** degree
    raw = year[:, None].astype(float) ** np.arange(1, degree + 1)
    smooth = np.polynomial.legendre.legvander((year - 1990) / 30, degree)[:, 1:]
    fits = [
        IVRegressor(cov_type=cov_type).fit(**data | {"C": np.c_[data["C"], p]})
        for p in (raw, smooth)
    ]
    assert_same_fit(*fits, rtol=rtol, n_coefficients=3)
    assert fits[0].coef_[-1] * 30**degree == pytest.approx(
        fits[1].coef_[-1] * np.polynomial.legendre.leg2poly(np.eye(degree + 1)[-1])[-1],
        rel=10 * rtol,
    )


@pytest.mark.parametrize("cov_type", ["classical", "robust"])
def test_results_do_not_depend_on_units_or_origins(cov_type):
    plain = IVRegressor(cov_type=cov_type).fit(**DATA)
    scaled = IVRegressor(cov_type=cov_type).fit(
        1e-8 * DATA["X"],
        1e8 * (DATA["y"] + 1e4),
        DATA["Z"] * [1e8, 1e-8, 1, 1],
        1e-8 * (DATA["C"] + 1e4),
    )
    assert_allclose(
        [scaled.coef_, scaled.std_errors_], 1e16 * np.array([plain.coef_, plain.std_errors_])
    )
    for method in plain._inference().methods(0):
        found, expected = (m.confidence_set(0.99, method).intervals for m in (scaled, plain))
        assert_allclose(found, 1e16 * np.array(expected))
    if cov_type == "classical":
        assert_allclose(
            scaled.credible_set().intervals, 1e16 * np.array(plain.credible_set().intervals)
        )


@pytest.mark.parametrize("cov_type", ["classical", "robust"])
@pytest.mark.parametrize("make", [np.asarray, sparse.csr_array])
def test_collinear_columns_are_dropped_by_name_and_the_rank_sets_the_degrees_of_freedom(
    make, cov_type
):
    Z, C = DATA["Z"], DATA["C"]
    more = np.c_[Z[:, :2], Z[:, 0] - 3 * Z[:, 1], 2 * C[:, 1] + 1, Z[:, 2:], np.zeros(400)]
    with pytest.warns(DataWarning) as caught:
        model = IVRegressor(cov_type=cov_type).fit(
            **DATA | {"Z": make(more), "C": np.c_[C, np.full(400, 0.1)]}
        )
    assert [str(w.message).split(": ")[1] for w in caught] == ['"c2".', '"z2", "z3" and "z6".']
    assert model.instrument_names_ == ["z0", "z1", "z4", "z5"]
    assert model.coef_[-1] == 0
    expected = IVRegressor(cov_type=cov_type).fit(**DATA)
    assert_same_fit(model, expected, n_coefficients=3)
    assert_allclose(list(model.test(1.0, "ar")), list(expected.test(1.0, "ar")))


def test_partial_fits_add_up_to_one_fit_even_if_early_rows_identify_nothing():
    frame, _, y = with_indicators(3000)
    frame = (
        frame.assign(y=y, w=1 + frame.index % 3).astype({"judge": "category"}).sort_values("judge")
    )
    X, y, weights = frame[["x", "judge", "court"]], frame.y, frame.w
    model = IVRegressor(instruments="judge", controls="court")

    def add(rows):
        return model.partial_fit(X.iloc[rows], y.iloc[rows], sample_weight=weights.iloc[rows])

    for rows in (slice(2), slice(2, 100)):
        with pytest.warns(AccuracyWarning, match="no estimates yet"):
            add(rows)
    with pytest.raises(NotFittedError):
        model.confidence_set()
    with pytest.warns(DataWarning, match=r"judge\[j11\]"):
        add(slice(100, 1500))
    add(slice(1500, None))
    whole = IVRegressor(instruments="judge", controls="court").fit(X, y, sample_weight=weights)
    assert_same_fit(model, whole)
    assert str(model.summary()) == str(whole.summary())


def test_a_faulty_chunk_changes_nothing():
    model = IVRegressor().partial_fit(**DATA)
    before = str(model.summary())
    with pytest.raises(ValueError, match="missing value"):
        model.partial_fit(**DATA | {"Z": DATA["Z"] * np.nan})
    with pytest.raises(ValueError, match="C was passed when the model was fitted"):
        model.partial_fit(**DATA | {"C": None})
    assert str(model.summary()) == before


def test_robust_errors_refuse_partial_fit_but_read_memory_maps(tmp_path):
    with pytest.raises(ValueError, match="memory-mapped"):
        IVRegressor(cov_type="robust").partial_fit(**DATA)
    for name, values in DATA.items():
        np.save(tmp_path / name, values)
    mapped = {name: np.load(tmp_path / f"{name}.npy", mmap_mode="r") for name in DATA}
    assert_same_fit(*(IVRegressor(cov_type="robust").fit(**data) for data in (mapped, DATA)))


@pytest.mark.parametrize("cov_type", ["classical", "robust"])
def test_an_exact_fit_gives_exact_coefficients_and_no_tests(cov_type):
    with pytest.warns(DataWarning, match="exact linear function"):
        model = IVRegressor(cov_type=cov_type).fit(
            **DATA | {"y": 3 * DATA["X"][:, 0] - DATA["C"][:, 1]}
        )
    assert_allclose([*model.coef_, *model.std_errors_], [3, 0, -1, 0, 0, 0], atol=1e-12)
    with pytest.raises(ValueError, match="no test applies"):
        model.confidence_set()
    assert "no test applies" in str(model.summary())


def spoiled(values, bad=np.nan):
    values = np.array(values, dtype=float)
    values[7] = bad
    return values


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({}, {"Z": None}, "no instruments"),
        ({}, {"Z": DATA["C"]}, 'no usable instruments .* "z0" and "z1": constant or collinear'),
        ({}, {"X": DATA["C"][:, :1]}, 'endogenous "x0" is constant, or collinear'),
        ({}, {"X": DATA["Z"][:, 1:], "Z": DATA["Z"][:, 0]}, "1 usable instrument for"),
        ({}, {"Z": np.ones((400, 400))}, "more columns than rows"),
        ({}, {"Z": spoiled(DATA["Z"])}, r'"z0" of Z has a missing value \(NaN\) in row 7'),
        ({}, {"Z": sparse.csr_array(spoiled(DATA["Z"]))}, "of Z has a missing value .* row 7"),
        ({}, {"C": spoiled(DATA["C"], np.inf)}, "of C has an infinite value in row 7"),
        ({}, {"y": spoiled(DATA["y"])}, "of y has a missing value"),
        ({}, {"C": pd.Series(["a", None] * 200, name="k")}, '"k" of C has a missing value'),
        ({}, {"C": pd.Series(["1,5", "2,5"] * 200, name="k")}, "looks like numbers"),
        ({}, {"C": pd.Series(pd.date_range("2000", periods=400))}, "holds dates"),
        ({}, {"X": DATA["X"] * 1e200}, "Rescale"),
        ({}, {"y": DATA["y"][1:]}, "X has 400 rows, but y has 399"),
        ({}, {"X": pd.DataFrame(DATA["X"]), "y": pd.Series(DATA["y"])[::-1]}, "indexes of X and y"),
        ({}, {"sample_weight": spoiled(np.ones(400), -1)}, "negative in row 7"),
        ({"cov_type": "cluster"}, {}, "needs groups"),
        ({"cov_type": "cluster"}, {"groups": ["a"] * 400}, "a single cluster"),
        ({"cov_type": "cluster"}, {"groups": spoiled(range(400))}, "missing value in row 7"),
        (
            {"cov_type": "cluster"},
            {"groups": pd.array([None, "a"] * 200)},
            "missing value in row 0",
        ),
        ({"cov_type": "HC1"}, {}, 'cov_type must be "classical", "robust", "cluster" or "hac"'),
        ({"method": "tsls"}, {}, 'method must be "liml", "2sls", "fuller", "ujive" or "ols"'),
        ({"method": 5.0}, {}, "kappa = 5 is too large"),
        ({"instruments": "x9"}, {}, 'In instruments: There is no column "x9"'),
        ({"instruments": 0}, {}, "take every column"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, changes, message):
    with pytest.raises(ValueError, match=message):
        IVRegressor(**options).fit(**DATA | changes)


def test_groups_without_clustering_get_a_warning():
    with pytest.warns(DataWarning, match="groups is ignored"):
        IVRegressor().fit(**DATA, groups=np.arange(400))


def test_a_category_that_fit_did_not_see_is_named():
    frame, _, y = with_indicators(500)
    model = IVRegressor(instruments="judge", controls="court").fit(frame, y)
    with pytest.raises(ValueError, match="new category 9 in row 0"):
        model.predict(frame.assign(court=pd.Categorical([9] * 500)))


def test_each_pass_over_the_rows_shows_its_progress_on_request(capsys):
    IVRegressor(cov_type="robust", progress=True).fit(**DATA)
    assert [line.count("400/400") > 0 for line in capsys.readouterr().err.split("\n")[:-1]] == [
        1,
        1,
    ]


def test_shares_in_float32_that_add_up_to_one_are_collinear_but_years_are_not():
    rng = np.random.default_rng(0)
    shares = pd.DataFrame(rng.dirichlet([20, 20, 1], 400), columns=list("abc"), dtype="float32")
    years = rng.integers(2019, 2022, (400, 1)) ** np.array([1, 2])
    with pytest.warns(DataWarning):
        model = IVRegressor().fit(DATA["X"], DATA["y"], shares, years.astype("float32"))
    assert model.dropped_ == ["c"]


def test_a_later_chunk_with_no_rows_or_no_weight_adds_nothing():
    model = IVRegressor().partial_fit(**DATA)
    model.partial_fit(**{name: values[:0] for name, values in DATA.items()})
    model.partial_fit(**DATA, sample_weight=np.zeros(400))
    assert_same_fit(model, IVRegressor().fit(**DATA))
