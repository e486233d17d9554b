"""Pure functions from scores, bread and clusters to a covariance matrix."""
