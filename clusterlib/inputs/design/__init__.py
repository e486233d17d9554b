"""The arrays that an estimator is given, and the way to them from a formula and data."""
