"""Arrays, covariances and compiled helpers."""
