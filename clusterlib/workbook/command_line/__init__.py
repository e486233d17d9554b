"""The `clusterlib` command."""

from . import main

__all__ = ["main"]
