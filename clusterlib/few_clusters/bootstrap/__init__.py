"""The wild bootstraps and the pairs bootstrap."""
