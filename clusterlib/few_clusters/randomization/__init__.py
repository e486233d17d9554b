"""Tests that give the treatment to other clusters, and see what the estimate would have been."""

# A released module had this package's name, and these two in it.
from .reassignment import RandomizationTest, randomization_test

__all__ = ["RandomizationTest", "randomization_test"]
