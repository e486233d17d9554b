"""Tools that ask how far a standard error can be trusted."""
