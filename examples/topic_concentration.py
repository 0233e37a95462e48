"""Did meetings grow more focused after a reform? A topic model cannot say exactly by how much."""

import numpy as np

from pyident import FactorizationRange

# A simulated corpus of 100 meetings. After the reform, each dwells on fewer of the five topics.
rng = np.random.default_rng(0)
reformed = np.arange(100) >= 50
topics = rng.dirichlet(np.full(400, 2.0), size=5).T
shares = np.array([rng.dirichlet(np.full(5, 1.5 if after else 4.0)) for after in reformed]).T
counts = rng.multinomial(20_000, (topics @ shares).T).T  # terms by meetings
regressors = np.column_stack([np.ones(100), reformed, np.arange(100)])


def reform_coefficient(B, Theta):
    """Regress each meeting's Herfindahl index of topics on the reform and a trend."""
    return np.linalg.lstsq(regressors, (Theta**2).sum(axis=0))[0][1]


model = FactorizationRange(5, reform_coefficient, random_state=0).fit(counts)
print(model.summary())
print(f"\nWith the true shares the coefficient is {reform_coefficient(topics, shares):.4f}.")
model.plot().figure.savefig("topic_concentration.png", dpi=150)
