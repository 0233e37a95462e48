"""What does a monetary tightening do to output, if we assume only what it does to the rest?

After Uhlig (2005), a tightening raises the interest rate and lowers prices and money for two
quarters. Output is left free. The data are US quarterly series that come with statsmodels.
"""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from pyident import Sign, SignRestrictedVAR

raw = macrodata.load_pandas().data
raw.index = pd.period_range("1959Q1", periods=len(raw), freq="Q")
data = pd.DataFrame(
    {
        "Real GDP (%)": 100 * np.log(raw["realgdp"]),
        "Prices (%)": 100 * np.log(raw["cpi"]),
        "Money (%)": 100 * np.log(raw["m1"]),
        "T-bill rate (pp)": raw["tbilrate"],
    }
).loc[:"2007Q4"]

restrictions = [
    Sign("Monetary", "T-bill rate (pp)", "+", horizons=range(2)),
    Sign("Monetary", "Prices (%)", "-", horizons=range(2)),
    Sign("Monetary", "Money (%)", "-", horizons=range(2)),
]
model = SignRestrictedVAR(restrictions, lags=4, horizon=20, random_state=0).fit(data)
print(model.summary())

axes = model.plot(label=f"{model.n_draws_:,} rotations")
model.exact_band().plot(axes, fill=False, color="black", linestyle=":", label="Exact bounds")
axes[-1, 0].legend(frameon=False, fontsize="small")
axes[-1, 0].set_xlabel("Quarters after the shock")
axes[0, 0].figure.savefig("monetary_policy.png", dpi=150)
print("\nSaved the figure as monetary_policy.png")
