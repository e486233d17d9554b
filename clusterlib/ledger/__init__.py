"""Every published number beside our own, with a verdict."""
