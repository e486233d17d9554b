"""What the notebooks need beside the estimators: data, simulations, figures and checks."""
