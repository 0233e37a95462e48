"""How much does a rival hurt? An entry game in which nobody knows which equilibrium is played."""

import matplotlib.pyplot as plt

from pyident import CalibratedABC
from pyident.datasets import make_entry_game

game = make_entry_game(n_samples=20_000, random_state=0)
model = CalibratedABC(game.simulator, game.prior, sampler="smc", adjust="linear", random_state=0)
model.fit(game.observed)
print(model.summary())

confidence = model.confidence_set(parameter="effect_1")
print("\nThe rival's effect on firm 1")
print(f"  identified set  {game.identified_set:.2f}")
print(f"  credible set    {model.credible_set(parameter='effect_1'):.2f}")
print(f"  confidence set  {confidence:.2f}")
print(f"  by projection   {model.confidence_set(parameter='effect_1', method='projection'):.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
model.plot(left, parameter="effect_1")
for lower, upper in confidence:
    left.hlines(0.02 * left.get_ylim()[1], lower, upper, "C3", lw=3, label="95% confidence set")
left.legend(frameon=False, loc="upper right")
model.plot(right, parameter="effect_1", against="selection")
right.set_title("The data cannot tell these apart")
figure.savefig("entry_game.png", dpi=150)
