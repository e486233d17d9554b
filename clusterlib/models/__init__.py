"""One estimator a file. Each supplies coefficients, scores, bread and a way to refit."""
