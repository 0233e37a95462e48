"""Ways to find the rotations, or the posterior draws, that meet the restrictions."""
