"""What the estimators share: likelihoods, optimisers, working correlations and entry points."""
