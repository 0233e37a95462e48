"""Series regressions that estimate a bounding function."""
