"""Hypotheses about what the data do not identify."""

import numpy as np

from ..aliases import Restrictions
from ..basics.errors import InputError, warn
from ..covariance.estimate import Estimate
from ..design.identified import depends_on, free_direction, through_empty_cells
from .hypothesis import Hypothesis


def checked_hypothesis(spec: Restrictions, estimate: Estimate) -> tuple[Hypothesis, bool]:
    """The hypothesis, and whether it can be tested. If not, or only by convention, it warns.

    A contrast that merely depends on which collinear column was dropped is still tested, as an
    event study's leads are when the last period became the base.
    """
    design, names = estimate.design, estimate.names
    has_dropped = set(names) < set(design.names)
    try:
        null = Hypothesis.of(spec, names)
    except InputError as error:
        if not has_dropped:
            raise
        try:
            null = Hypothesis.of(spec, design.names)
        except InputError:
            raise error from None
        warn(f"{null.text} is about a column that was dropped, so it has no test.")
        return null, False

    is_lost = bool(null.R[:, np.isin(names, estimate.unidentified)].any())
    if has_dropped and estimate.aliased.any():
        kept = np.isin(design.names, names)
        if depends_on(null.R, free_direction(design, names)[kept]).any():
            if empty := through_empty_cells(design):
                is_lost = any(depends_on(null.R, free_direction(design, names, empty)[kept]))
            if not is_lost:
                warn(f"What {null.text} means depends on which collinear column was dropped.")
    if is_lost:
        warn(f"The data do not identify {null.text}, as when a cell has no rows. It has no test.")
    return null, not is_lost
