"""The immutable Fit that every model returns, and its tests and predictions."""
