"""The formulas: from an estimate's scores and bread, and the clusters, to a covariance matrix."""
