"""The bootstrap's mechanics, and the gender gap. Its levels are in test_coverage.py."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from pyident import BestLinearApproximation, IntervalRegressor, SelectionBounds
from pyident.exceptions import AccuracyWarning, InputError, SamplingError

from helpers import read_data, simulate_brackets, with_ones

X, Y, EXACT = simulate_brackets()


def test_errors_are_robust_and_clustered_on_request(engine):
    groups = np.arange(300) // 3
    y = EXACT + np.random.default_rng(0).standard_normal(100)[groups] * 2
    peer = sm.OLS(y, with_ones(X))
    for given, fit in (
        (None, peer.fit(cov_type="HC0")),
        (groups, peer.fit(cov_type="cluster", cov_kwds={"groups": groups})),
    ):
        draws = IntervalRegressor().fit(X, y, groups=given).bootstrap(3000, random_state=0)
        assert_allclose(draws.std_errors[:, 0], fit.bse, rtol=0.08)


@pytest.mark.parametrize("width", [0, 0.05, 3])
def test_the_parameters_interval_is_that_of_imbens_and_manski(width):
    draws = (
        IntervalRegressor().fit(None, np.c_[EXACT, EXACT + width]).bootstrap(20_000, random_state=0)
    )
    error = EXACT.std() / np.sqrt(301)
    critical = optimize.brentq(
        lambda c: stats.norm.cdf(c + width / error) - stats.norm.cdf(-c) - 0.95, 0, 3
    )
    for cover, expected in ("parameter", critical), ("set", 1.96):
        band = draws.confidence_band(cover=cover)
        assert_allclose((EXACT.mean() - band.lower) / error, expected, atol=0.05)


def test_a_seed_gives_the_same_draws_on_any_number_of_threads():
    X, y, _ = simulate_brackets(4000)
    model = IntervalRegressor("quantile", [0.3, 0.5], random_state=4).fit(X, y)
    one, two = (model.set_params(n_jobs=k).bootstrap(60).std_errors for k in (1, 2))
    assert_array_equal(one, two)
    assert not np.allclose(one, model.bootstrap(60, random_state=5).std_errors)


def test_a_confidence_set_holds_the_estimate_and_what_the_test_does_not_reject():
    model = IntervalRegressor().fit(X, Y)
    draws = model.bootstrap(random_state=0)
    region, pair = draws.confidence_set(0.9), draws.confidence_set(0.9, coefficients=[1, 2])
    assert region.contains(np.c_[np.ones(4), [[1, 1], [1.5, 1], [1, 0.7], [3, 3]]]).tolist() == [
        True
    ] * 3 + [False]
    assert np.all(draws.confidence_band(0.9).upper < region.band.upper)
    assert np.all(pair.band.upper < region.band.upper[1:])
    inner = model.identified_set_.project(1, 2).outline()
    assert pair.contains(inner).all()
    outside = 1.05 * (pair.outline()[::12] - inner.mean(axis=0)) + inner.mean(axis=0)
    assert all(draws.test(point, coefficients=[1, 2]).pvalue < 0.1 for point in outside)
    assert draws.test(inner[0], coefficients=[1, 2]).pvalue == 1


def test_jitter_is_applied_and_reported_only_where_rows_sit_on_the_kink():
    three = (np.arange(300) % 3)[:, None]
    model = IntervalRegressor(random_state=0).fit(three, Y)
    draws = model.bootstrap(199)
    assert (draws.jitter > 0).tolist() == [False, True]
    assert 'outwards: "x0" by up to' in " ".join(str(draws.summary()).split())
    assert_array_equal(draws.band.upper, model.band_.upper)
    assert not model.bootstrap(199, jitter=False).jitter.any()
    assert "Jittering" not in str(model.fit(three % 2, Y).bootstrap(199).summary())
    assert "Jitter" not in str(model.fit(X, Y).bootstrap(199).summary())


def test_an_end_that_draws_make_infinite_leaves_the_others_finite():
    y = np.where(np.arange(300) % 5, EXACT, np.nan)
    draws = SelectionBounds(at=[0.5, 0.79]).fit(None, y).bootstrap(random_state=0)
    assert np.isfinite(draws.band.upper).all()
    assert "Give y_range" in " ".join(str(draws.summary()).split())
    for uniform in False, True:
        with pytest.warns(AccuracyWarning, match="infinite in bootstrap draws"):
            band = draws.confidence_band(uniform=uniform)
        assert np.isfinite(band.lower).all()
        assert np.isfinite(band.upper).ravel().tolist() == [True, False]


def test_a_band_stops_near_the_ceiling_that_its_draws_jump_to():
    y = np.where(np.arange(300) % 5, EXACT, np.nan)
    draws = SelectionBounds(at=0.79, y_range=(-50, 50)).fit(None, y).bootstrap(random_state=0)
    assert_allclose(draws.confidence_band(0.99).upper, 50)


class Fragile(LinearRegression):
    def fit(self, X, y, sample_weight=None):
        if sample_weight is not None and sample_weight[0] > self.n_jobs:
            raise ValueError("too heavy")
        return super().fit(X, y, sample_weight)


def test_failed_draws_are_counted_and_reported():
    model = BestLinearApproximation(Fragile(n_jobs=2), LinearRegression(), random_state=0).fit(X, Y)
    with pytest.warns(AccuracyWarning, match="of 60 bootstrap draws failed.*too heavy"):
        draws = model.bootstrap(60)
    assert 2 <= draws.n_failed <= 16  # exp(-2) of them
    assert draws.n_draws + draws.n_failed == 60
    assert "draws failed" in str(draws.summary())
    with pytest.raises(SamplingError, match="20 of 20"):
        model.set_params(lower__n_jobs=-1).fit(X, Y).bootstrap(20)
    with pytest.raises(InputError, match="takes no sample_weight"):
        model.set_params(lower=KNeighborsRegressor(100), upper=KNeighborsRegressor(100)).fit(
            X, Y
        ).bootstrap()


def test_misuse_is_explained():
    model = IntervalRegressor().fit(X, Y, groups=np.arange(300) % 8)
    with pytest.warns(AccuracyWarning, match="only 8 clusters"):
        draws = model.bootstrap(50, random_state=0)
    for call, message in [
        (lambda: draws.confidence_band(0.99), "at least 99 bootstrap draws"),
        (lambda: draws.confidence_band(cover="point"), "cover must be"),
        (lambda: draws.test([1, 2]), "does not fit"),
        (lambda: draws.contrast("x7"), 'no coefficient "x7"'),
        (lambda: draws.contrast("x0") - draws.contrast("x1"), "same data"),
        (lambda: model.contrast(1) - IntervalRegressor().fit(X[:, :1], Y).contrast(1), "same data"),
        (lambda: model.contrast("x0").confidence_band(), "no bootstrap draws"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.filterwarnings("ignore::pyident.exceptions.AccuracyWarning")
def test_the_gender_gap_analysis_of_section_5():
    data = read_data("gss_gender_gap.csv")
    data = data.assign(college=data.degree.isin(["Bachelor", "Graduate"]), y=np.log(data.income))
    at = np.arange(0.2, 0.81, 0.1)

    def design(rows, female):
        X = pd.DataFrame({"female": female, "college": rows.college, "kids": rows.children > 0})
        return X.assign(female_college=X.female & X.college)

    def gaps(**options):
        for _, rows in data.groupby("period"):
            model = SelectionBounds(at=at, y_range=(5, 13), random_state=0, **options)
            X, women, men = (
                design(rows, rows.gender == "Female"),
                design(data, True),
                design(data, False),
            )
            if "exclusion" not in options:
                X, women, men = (frame.drop(columns="kids") for frame in (X, women, men))
            yield model.fit(X, rows.y).bootstrap(299).gap(women, men)

    def by_hand(rows, alpha):
        """The dominance bound on the gap, from each cell's quantiles."""
        cells = rows.groupby(["gender", "college"]).y
        women = cells.apply(lambda y: np.nanquantile(y, alpha, method="inverted_cdf"))["Female"]
        men = cells.apply(lambda y: np.quantile(y.fillna(5), alpha, method="inverted_cdf"))["Male"]
        return (women - men) @ [1 - data.college.mean(), data.college.mean()]

    worst, median, dominance = (list(gaps(assume=a)) for a in ((), "median", "dominance"))
    for period, (_, rows) in enumerate(data.groupby("period")):
        assert_allclose(dominance[period].band.upper, [by_hand(rows, a) for a in at.round(9)])
        # Each assumption is weaker than the next, and the data alone do not sign the gap.
        for wide, narrow in (worst, median), (median, dominance):
            assert np.all(wide[period].band.lower <= narrow[period].band.lower + 1e-9)
            assert np.all(wide[period].band.upper >= narrow[period].band.upper - 1e-9)
        assert worst[period].test(0).pvalue > 0.1
        assert dominance[period].test(0).pvalue < 0.01
        assert dominance[period].confidence_band(0.9, uniform=True).sel(quantile=0.7).upper < 0

    # More women work in the 1990s, so their bounds are tighter. Children tighten them further.
    widths = [np.mean(g.band.upper - g.band.lower) for g in (*worst, [*gaps(exclusion="kids")][1])]
    assert widths[0] > widths[1] > widths[2]
    change = dominance[1] - dominance[0]
    assert_allclose(change.band.lower, dominance[1].band.lower - dominance[0].band.upper)
    axes = change.plot(level=0.9)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Quantile", "change in gap")
    drawn = [line.get_ydata() for line in axes.lines if line.get_linestyle() == "--"]
    assert_allclose(drawn[1], change.confidence_band(0.9, uniform=True).upper)
