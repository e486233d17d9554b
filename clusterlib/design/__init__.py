"""From a formula and a data frame to arrays, with one row mask and coded clusters."""
