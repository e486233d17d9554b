"""How often each method rejects, in simulations on a fit's own regressors."""
