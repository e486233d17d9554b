"""Tests that first reduce each cluster to one number."""
