"""From an estimate to standard errors and tests: the immutable Fit and what it is made of."""
