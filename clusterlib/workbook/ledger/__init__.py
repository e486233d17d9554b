"""Every published number beside our own, with a verdict."""

from . import verdicts

__all__ = ["verdicts"]
