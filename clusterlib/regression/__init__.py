"""Least squares, and the absorbing of fixed effects."""
