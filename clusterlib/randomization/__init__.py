"""Tests that give the treatment to other clusters, and see what the estimate would have been."""
