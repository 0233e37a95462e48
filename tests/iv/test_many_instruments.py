"""UJIVE and the jackknife tests, against published values and dense matrices."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyident import IVRegressor, compare
from pyident.exceptions import AccuracyWarning, DataWarning, InputError
from pyident.iv._estimation import jackknife, preparation

from helpers import DATA, read_data, run_python

PATENTS = "log_later_applications ~ {} | approved ~ C(examiner)"


def judges(n=500, n_judges=60, seed=0):
    rng = np.random.default_rng(seed)
    judge, (u, v, age) = rng.integers(n_judges, size=n), rng.standard_normal((3, n))
    x = rng.standard_normal(n_judges)[judge] / 2 + u + v
    columns = {"x": x, "y": x / 2 + age / 2 + u * (1 + judge % 2), "age": age, "judge": judge}
    return pd.DataFrame(columns).assign(court=judge % 7, w=rng.uniform(0.5, 2, n))


def matrices(data):
    """H and M, for rows that are multiplied by the roots of their weights."""
    roots = np.sqrt(data.w.to_numpy())[:, None]
    W = np.column_stack([pd.get_dummies(data.court), data.age]) * roots
    A = np.column_stack([W, pd.get_dummies(data.judge) * roots])
    whole, controls = (B @ np.linalg.pinv(B, 1e-10) for B in (A, W))
    return whole - controls, np.eye(len(data)) - whole, *(data[["x", "y"]].to_numpy() * roots).T


@pytest.mark.parametrize("controls", ["C(art_unit_year)", "1 | art_unit_year"])
def test_ujive_has_the_published_values(controls):
    data = read_data("patent_examiners.csv.gz")[:1000]
    model = IVRegressor.from_formula(PATENTS.format(controls), data, method="ujive")
    assert (model.n_obs_, model.n_singletons_, model.n_instruments_) == (725, 275, 185)
    assert model.coef_[0] == pytest.approx(2.452386784, abs=1e-9)
    assert model.std_errors_[0] == pytest.approx(3.170662565, abs=1e-9)


@pytest.mark.parametrize("are_many", [False, True])
def test_ujive_and_the_jackknife_statistics_follow_their_definitions(monkeypatch, are_many):
    monkeypatch.setattr(preparation, "has_many_instruments", lambda *_: are_many)
    data = judges()
    model = IVRegressor.from_formula(
        "y ~ age | court | x ~ C(judge)", data, method="ujive", weights="w"
    )
    model, (H, M, x, y) = pickle.loads(pickle.dumps(model)), matrices(data)
    D, e = np.diag(np.diag(H) / np.diag(M)), y - 0.2 * x
    G, net = H - D @ M, H + M
    assert model.coef_[0] == pytest.approx(y @ G @ x / (x @ G @ x))
    assert (model.n_instruments_, model.first_stage_f_) == (
        53,
        pytest.approx(x @ H @ x / 53 / (x @ M @ x / 439)),
    )
    scores = G @ x * (net @ e) / np.sqrt(np.diag(net)) + G.T @ e * (M @ x)
    assert model.test(0.2).statistic == pytest.approx((e @ G @ x) ** 2 / (scores @ scores))
    A, share = H - (net @ D @ M + M @ D @ net) / 2, np.minimum(2 * np.diag(D), 1)
    variances = net @ e * (share * (net @ e) / np.diag(net) + (1 - share) * (M @ e) / np.diag(M))
    expected = e @ A @ e / np.sqrt(2 * variances @ A**2 @ variances)
    assert model.test(0.2, "jackknife_ar").statistic == pytest.approx(expected)
    residuals = model.residuals(data) * data.w
    assert abs(residuals @ data.age) + residuals.groupby(data.court).sum().abs().max() < 1e-9
    assert model.coef_[0] in model.confidence_set()
    assert "Jackknife Anderson-Rubin" in str(model.summary())


def test_the_probed_variance_is_near_the_exact_one(monkeypatch):
    def statistic():
        model = IVRegressor.from_formula(
            "y ~ age | court | x ~ C(judge)", judges(1500), method="ujive"
        )
        return model.test(0, "jackknife_ar").statistic

    probed = statistic()
    monkeypatch.setattr(jackknife, "_EXACT_ROWS", 1500)
    assert probed == pytest.approx(statistic(), rel=0.03)


@pytest.mark.parametrize("method", ["liml", "2sls", "fuller"])
@pytest.mark.parametrize("cov_type", ["classical", "robust"])
@pytest.mark.filterwarnings("ignore::pyident.exceptions.PyidentWarning")
def test_fitted_values_stand_in_exactly_for_very_many_instruments(monkeypatch, method, cov_type):
    def fit():
        formula = "y ~ age + C(court) | x ~ C(judge)"
        return IVRegressor.from_formula(
            formula, judges(500, 150), method=method, cov_type=cov_type, weights="w"
        )

    plain = fit()
    plain.test(0.1, "jackknife_ar")
    monkeypatch.setattr(preparation, "has_many_instruments", lambda *_: True)
    model = fit()
    assert_allclose(model.cov_, plain.cov_, rtol=1e-7)
    for name in "coef_", "kappa_", "first_stage_f_", "effective_f_", "n_instruments_":
        assert_allclose(getattr(model, name), getattr(plain, name), rtol=1e-8)
    for test in ["jackknife_ar"] + ["ar", "clr"] * (cov_type == "classical"):
        assert_allclose(tuple(model.test(0.1, test)), tuple(plain.test(0.1, test)), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ujive", "liml"])
def test_all_the_patent_examiners_fit_in_a_gigabyte(method):
    read_data("patent_examiners.csv.gz")
    code = f"""
import resource, pandas, pyident
data = pandas.read_csv({str(DATA / "patent_examiners.csv.gz")!r})
X, y = data[["approved"]], data.log_later_applications
Z, C = (data[[name]].astype("category") for name in ("examiner", "art_unit_year"))
model = pyident.IVRegressor("{method}").fit(X, y, Z, C)
model.summary(), model.predict(X, C)
print(model.n_instruments_, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    count, kibibytes = map(int, run_python(code).stdout.split())
    assert count > 4000
    assert kibibytes < 1e6


def test_liml_has_the_published_error_for_many_instruments():
    formula = "log_weekly_wage ~ 1 | birth_year | education ~ C(birth_quarter):C(birth_year)"
    model = IVRegressor.from_formula(formula, read_data("angrist_krueger.csv.gz"))
    assert (model.coef_[0], model.first_stage_f_) == pytest.approx((0.0928764165, 4.907069))
    assert model.many_instrument_std_errors_[0] == pytest.approx(0.01986004, abs=1e-8)


def test_an_outcome_far_from_zero_is_warned_of_and_centring_clears_that():
    data = judges().eval("y = y + 1000").assign(court=np.arange(500) % 50)
    with pytest.warns(AccuracyWarning, match="Subtract the mean"):
        IVRegressor.from_formula("y ~ age | court | x ~ C(judge)", data, method="ujive")
    IVRegressor.from_formula("center(y) ~ age | court | x ~ C(judge)", data, method="ujive")


def test_what_the_jackknife_cannot_do_is_said():
    data = judges().assign(town=np.arange(500) % 55)
    with pytest.warns(AccuracyWarning, match="one row at a time"):
        model = IVRegressor.from_formula(
            "y ~ age | x ~ C(judge)", data, method="ujive", cluster="town"
        )
    with pytest.raises(InputError, match="independent rows"):
        model.test(0, "jackknife_ar")
    with pytest.raises(InputError, match="a row for each observation"):
        IVRegressor.from_formula(
            "y ~ 1 | x ~ C(judge)", data, method="ujive", weights="w", weight_type="frequency"
        )
    with pytest.raises(InputError, match="not identified"):
        IVRegressor.from_formula("y ~ 1 | judge | x ~ C(court)", data, method="ujive")
    stored = pickle.loads(
        pickle.dumps(IVRegressor.from_formula("y ~ 1 | x ~ C(judge)", data, cov_type="robust"))
    )
    with pytest.raises(InputError, match="needs the data of fit"):
        stored.test(0, "jackknife_ar")


@pytest.mark.parametrize("instruments", ["lean", "lean + C(court)", "lean + I(judge == 0)"])
def test_few_instruments_need_few_probes_for_the_exact_variance(monkeypatch, instruments):
    data, widths = judges(1200), []
    data["lean"] = data.groupby("judge").x.transform("mean")

    def statistic():
        model = IVRegressor.from_formula(f"y ~ age | x ~ {instruments}", data, method="ujive")
        return pickle.loads(pickle.dumps(model)).test(0, "jackknife_ar").statistic

    form = jackknife.Jackknife._form
    monkeypatch.setattr(
        jackknife.Jackknife, "_form", lambda self, x: widths.append(x.shape[1]) or form(self, x)
    )
    probed = statistic()
    assert sum(widths) < 500
    monkeypatch.setattr(jackknife, "_EXACT_ROWS", 1200)
    assert probed == pytest.approx(statistic(), rel=0.01)


@pytest.mark.parametrize(
    ("name", "method"), [("judge", "2sls"), ("officer_id", "liml"), ("bench", "ujive")]
)
def test_an_identifier_that_is_used_as_a_number_gets_a_warning(name, method):
    data = judges(2000).rename(columns={"judge": name})
    with pytest.warns(DataWarning, match=rf"identifier with 60 values.* C\({name}\)"):
        model = IVRegressor.from_formula(f"age ~ 1 | x ~ {name}", data, method=method)
    assert "identifier" in str(model.summary())


def test_a_quantity_in_whole_numbers_is_no_identifier():
    data = judges(2000).assign(miles=lambda d: d.judge, x=lambda d: d.judge / 20 + d.age + d.w)
    IVRegressor.from_formula("y ~ 1 | x ~ miles", data, method="ujive")


@pytest.mark.parametrize("controls", ["1 | court", "C(court)"])
def test_2sls_warns_of_many_instrument_bias_and_not_of_base_judges(controls):
    data, rng = judges(3000, 210), np.random.default_rng(0)
    u, v, noise = rng.standard_normal((3, len(data)))
    leniency, formula = rng.standard_normal(210)[data.judge], f"y ~ {controls} | x ~ C(judge)"
    # The bias is about 1 / 2F, which is 4 standard errors at F = 3, and 0.4 at F = 180.
    weak, strong = (data.assign(x=s * leniency + u + v, y=u + noise) for s in (0.5, 5))
    with pytest.warns(AccuracyWarning, match='203 instruments, 2SLS is biased.*"ujive"'):
        model = IVRegressor.from_formula(formula, weak, method="2sls")
    assert len(model.dropped_) == 6
    IVRegressor.from_formula(formula, weak, method="liml")
    IVRegressor.from_formula(formula, strong, method="2sls")


def test_a_categorical_instrument_that_is_dropped_whole_gets_a_warning():
    with pytest.warns(DataWarning, match=r"Dropped from the instruments.*C\(court\)"):
        IVRegressor.from_formula("y ~ 1 | court | x ~ w + C(court)", judges())


def test_a_comparison_names_outcomes_that_differ():
    fits = [
        IVRegressor.from_formula(f"{y} ~ 1 | x ~ w", judges(), method="2sls") for y in ("y", "age")
    ]
    table = compare([*fits, fits[0].first_stage(), fits[0].reduced_form()])
    assert "Outcome y age x y" in " ".join(str(table).split())
