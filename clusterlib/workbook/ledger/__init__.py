"""Every published number beside our own, with a verdict."""

from . import report, verdicts

__all__ = ["report", "verdicts"]
