"""The trimming bounds of Lee (2009), from the rows of an experiment to their inference."""
