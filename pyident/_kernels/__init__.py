"""What the compiled kernels and their NumPy twins take alike."""
