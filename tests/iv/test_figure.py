"""The p-value curves."""

import matplotlib.pyplot as plt

from pyident import IVRegressor

from helpers import read_data


def test_the_limits_show_the_gap_in_an_unbounded_set():
    instruments = "z_dividend_price + z_nominal_rate + z_inflation + z_consumption_growth"
    formula = f"real_rate ~ 1 | consumption_growth ~ {instruments}"
    data = read_data("yogo_eis.csv")
    model = IVRegressor.from_formula(formula, data, cov_type="hac", bandwidth=6)
    (_, start), (end, _) = model.confidence_set(method="ar")
    axes = model.plot(methods=["ar", "wald"])
    lower, upper = axes.get_xlim()
    plt.close(axes.figure)
    assert lower < start < end < upper < lower + 10 * (end - start)
