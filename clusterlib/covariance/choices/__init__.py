"""The choices for `cov=` and `dof=`: their options, their checks and their words."""
