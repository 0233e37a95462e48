"""The Bayesian bootstrap, and confidence limits from its draws."""
