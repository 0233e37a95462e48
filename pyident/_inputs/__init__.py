"""Turns what users pass into checked arrays, and never changes what they passed."""
