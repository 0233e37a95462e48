"""From the data to k-class estimates, their covariance and first-stage diagnostics."""
