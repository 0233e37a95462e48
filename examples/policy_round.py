"""A quarterly round: what drove inflation, where is it going, and what if rates stay low?"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from pyident import BayesianSVAR, Bound

raw = macrodata.load_pandas().data
data = pd.DataFrame(
    {"gdp": 100 * np.log(raw.realgdp), "prices": 100 * np.log(raw.cpi), "rate": raw.tbilrate}
)
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")
data = data[:"2004Q2"].copy()
data.loc["2004Q2", "gdp"] = np.nan  # not yet published

signs = pd.DataFrame(
    {"demand": ["+", "+", "+"], "supply": ["+", "-", None], "monetary": ["-", "-", "+"]},
    index=["gdp", "prices", "rate"],
)
model = BayesianSVAR(
    [signs, Bound("monetary", "rate", lower=0.2)],
    prior="hierarchical",
    volatility="stochastic",
    normalize={"monetary": ("rate", 0.25)},
    level=0.68,
    random_state=0,
).fit(data)
print(model.summary())

growth = {"gdp": "yoy", "prices": "yoy"}
baseline = model.forecast(9, transform=growth)
held = model.forecast(
    9, conditions={"rate": [None, 1.25, 1.25]}, shocks="monetary", transform=growth
)
print(held)

figure = plt.figure(figsize=(10, 8.5), layout="constrained")
rows = figure.subfigures(3)
left, right = rows[0].subplots(1, 2)
model.plot_volatility(left)
model.plot_historical_decomposition(right, variable="prices", start="1999Q1", transform="yoy")
rows[1].suptitle("Responses to a tightening of 25 basis points")
model.plot(rows[1].subplots(1, 3)[:, None], shock="monetary")
rows[2].suptitle("Forecasts")
panels = baseline.plot(rows[2].subplots(1, 3), label="baseline")
held.plot(panels, level=0.68, label="rate held")
panels[-1].legend(frameon=False)
figure.savefig("policy_round.png", dpi=150)
