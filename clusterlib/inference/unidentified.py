"""Hypotheses about what the data do not identify."""

import numpy as np

from clusterlib.basics.aliases import Restrictions
from clusterlib.basics.coefficient_names import Coefficients
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.covariance.estimate import Estimate
from clusterlib.inputs.design.identified import depends_on, free_direction, through_empty_cells

from .hypothesis import Hypothesis


def checked_hypothesis(spec: Restrictions, estimate: Estimate) -> tuple[Hypothesis, bool]:
    """The hypothesis, and whether it can be tested. If not, or only by convention, it warns.

    A contrast that merely depends on which collinear column was dropped is still tested, as an
    event study's leads are when the last period became the base.
    """
    design, names = estimate.design, estimate.names
    kept = np.isin(design.names, names)
    has_dropped = set(names) < set(design.names) and estimate.direct is None
    written = _read(spec, Coefficients.of(design.names, design.terms)) if has_dropped else None
    if written and written.R[:, ~kept].any():
        # A term keeps the test of its other columns.
        rest, null = ~written.R[:, ~kept].any(axis=1), _read(spec, estimate.coefficients)
        if not (null and np.array_equal(null.R, written.R[rest][:, kept])):
            warn(f"{written.text} is about a column that was dropped, so it has no test.")
            return written, False
        missed = np.compress(written.R.any(axis=0) & ~kept, design.names).tolist()
        warn(f"The test of {null.text} leaves out {listing(missed)}, dropped as collinear.")
    null = Hypothesis.of(spec, estimate.coefficients)
    is_lost = bool(null.R[:, np.isin(names, estimate.unidentified)].any())
    is_aliased = has_dropped and estimate.aliased.any()
    if is_aliased and depends_on(null.R, free_direction(design, names)[kept]).any():
        if empty := through_empty_cells(design):
            is_lost = any(depends_on(null.R, free_direction(design, names, empty)[kept]))
        if not is_lost:
            warn(f"What {null.text} means depends on which collinear column was dropped.")
    if is_lost:
        warn(f"The data do not identify {null.text}, as when a cell has no rows. It has no test.")
    return null, not is_lost


def _read(spec: Restrictions, coefficients: Coefficients) -> Hypothesis | None:
    try:
        return Hypothesis.of(spec, coefficients)
    except InputError:
        return None
