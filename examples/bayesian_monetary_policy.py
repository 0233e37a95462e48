"""What does a monetary tightening do to output, and how much of the answer is the prior's?"""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from pyident import BayesianSVAR, Contribution, ShockSign, Sign

raw = macrodata.load_pandas().data
data = pd.DataFrame(
    {"gdp": 100 * np.log(raw.realgdp), "prices": 100 * np.log(raw.cpi), "rate": raw.tbilrate}
)
data.index = pd.period_range("1959Q1", periods=len(data), freq="Q")

signs = [Sign("monetary", "rate", "+", range(2)), Sign("monetary", "prices", "-", range(2))]
options = {"volatility": "stochastic", "level": 0.68, "random_state": 0}
model = BayesianSVAR(signs, **options).fit(data)
print(model.summary())
print(f"\nThe signs can hold with probability {model.plausibility():.0%}.")
print(f"The prior on the rotation narrows the band by {model.prior_informativeness().mean():.0%}.")

# Add what is known of late 1980: the rise in the rate was mostly the central bank's doing.
story = [ShockSign("monetary", "1980Q4", "+"), Contribution("monetary", "rate", "1980Q4")]
narrative = BayesianSVAR(signs + story, **options).fit(data)

grid = model.plot()
model.credible_band(kind="robust").plot(grid, fill=False, color="black", ls="--", label="robust")
narrative.credible_band().plot(grid, fill=False, color="C3", label="with the narrative")
grid[0, 0].figure.legend(
    frameon=False,
    loc="outside lower center",
    ncols=2,
    handles=grid[0, 0].get_legend_handles_labels()[0],
)
grid[0, 0].figure.savefig("bayesian_monetary_policy.png", dpi=150)
