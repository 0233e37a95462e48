"""Tests of a coefficient, and the confidence sets that invert them."""
