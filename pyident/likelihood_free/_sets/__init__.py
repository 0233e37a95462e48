"""Credible sets from draws, and confidence sets from a Monte Carlo test."""
