"""Inference that does not lean on G being large: bootstraps and group-level tests."""
