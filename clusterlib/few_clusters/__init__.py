"""Tests that do not need many clusters: bootstraps, randomization and their relatives."""
