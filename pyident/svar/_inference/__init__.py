"""Confidence and credible sets: bootstrap, delta method and robust Bayes."""
