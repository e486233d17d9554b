"""The `clusterlib` command."""
