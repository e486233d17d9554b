"""Monte Carlo studies: seeded designs, and a runner that reports its own error."""

from .designs import placebo_law
from .runner import Study, run, sweep

__all__ = ["Study", "placebo_law", "run", "sweep"]
