"""Whether the fit's own standard error can be trusted, and the table of the methods tried."""

from dataclasses import replace

import numpy as np

from clusterlib.basics.arrays import settled
from clusterlib.basics.display.table import Table
from clusterlib.basics.errors import EstimationError, InputError
from clusterlib.covariance.choices.clustered import Clustered, ManclDeRouen
from clusterlib.covariance.choices.dof import RULES
from clusterlib.diagnostics.comparison.catalogue import as_fitted, methods_for
from clusterlib.diagnostics.comparison.kinds_of_fit import always
from clusterlib.diagnostics.comparison.kinds_of_method import Analytic, Method, is_projected

from .calibrated import Calibrated
from .choice import GAIN, Advice, is_cv1, objection
from .situation import Situation
from .stress import keeps_size

# The fit's interval may be this much narrower than that of the method which was tried in its place.
SLACK = 0.95


def verdict(situation: Situation, advice: Advice) -> tuple[bool | None, str]:
    """Yes, no, or None where the simulation cannot say. With it comes the reason."""

    if situation.is_untestable:
        return False, "no method is reliable here"
    if situation.has_own_covariance:
        return None, "the simulation is of the clusters alone"
    if not situation.fit.options.cov.uses_clusters:
        return False, "it is not robust to clustering"
    own = nearest_method(situation)
    rates, width = _rates(own, situation), _relative_width(situation, own)
    if rates and not keeps_size(rates):
        failure = f"rejected {max(rates.values()):.1%} of the simulated true nulls"
        if width > 1 / SLACK:
            return None, f"it is more cautious than {own.name}, which {failure}"
        return False, f"it {failure}" if width == 1 else f"its nearest, {own.name}, {failure}"
    if against := objection(own, situation):
        return False, against
    if not width >= SLACK:
        return False, f"its interval is narrower than that of {own.name}"
    if rates:
        return True, f"it rejected at most {max(rates.values()):.1%} of the simulated true nulls"
    if own == advice.method:
        return True, "there are too many clusters to simulate, and enough for this method"
    return (False, "it is not advised") if is_cv1(own) else (None, "it could not be simulated")


def _rates(own: Analytic, situation: Situation) -> dict[str, float]:
    return {} if situation.is_wide and own.needs_leverages else situation.stress(own).rates


def nearest_method(situation: Situation) -> Analytic:
    """The fit's own clustered inference, in a form that can be simulated."""
    fit, cov, dof = situation.fit, situation.fit.options.cov, situation.fit.options.dof
    name = {"CV0": "CV1", ManclDeRouen.name: "CV3"}.get(cov.name, cov.name)
    rule = {"imbens-kolesar": "bell-mccaffrey"}.get(str(dof), dof) if dof in RULES else "G-1"
    if len(situation.names) > 1 and (name, rule) != ("CV2", "bell-mccaffrey"):
        rule = "G-1"
    negative = getattr(cov, "negative", "repair")
    is_special = len(fit.clusters) > 1 and negative in ("largest", "omit")
    kind = Clustered(name, negative=negative) if is_special else name  # type: ignore[arg-type]
    own = Analytic(as_fitted(fit).name, always, kind, rule)  # type: ignore[arg-type]
    listed = (m for m in methods_for(fit, situation.names) if isinstance(m, Analytic))
    return next((m for m in listed if (m.cov, m.dof, m.alone) == (kind, rule, None)), own)


def _relative_width(situation: Situation, own: Analytic) -> float:
    """The width of the fit's interval, over that of the method which stands in for it in the
    simulation."""
    fit, name = situation.fit, situation.weakest_name
    if own.is_that_of(fit):
        return 1.0
    try:
        width = np.ptp(replace(own, joint=None).run(fit, (name,), None, 0).conf_int(0.05))
    except (EstimationError, InputError):
        return np.nan
    return float(settled(np.ptp(fit.conf_int().loc[name]) / width))


def methods_tried(situation: Situation, advice: Advice) -> Table:
    """Each method's highest rate of false rejections, its power if it passed, and the outcome."""
    methods, fit, names = list(advice.tried), situation.fit, situation.names
    if fit.options.cov.uses_clusters and methods:
        own = nearest_method(situation)
        if own not in methods and _rates(own, situation):
            methods.insert(0, own)
    rows = {}
    for method in methods:
        test = situation.stress(method)
        has_power = keeps_size(test.rates) and not is_projected(method, fit, names)
        power = test.power if has_power else np.nan
        rows[method.name] = max(test.rates.values()), power, _outcome(method, situation, advice)
    if isinstance(last := advice.method, Calibrated):
        words = "advised: no other keeps its size"
        size, power = last.size_and_power(situation.stress(last.plain).under_effects())
        rows[last.name] = size, np.nan if is_projected(last.plain, fit, names) else power, words
    table = Table.from_dict(rows, orient="index", columns=["size", "power", "outcome"])
    return table.rename_axis("method")


def _outcome(method: Method, situation: Situation, advice: Advice) -> str:
    rates = situation.stress(method).rates
    if not keeps_size(rates):
        return f"fails under {max(rates, key=rates.__getitem__)}"
    if method not in advice.tried:
        return f"passes, but {objection(method, situation) or 'is not among the first choices'}"
    passed = advice.passed
    assert advice.method is not None
    if method == advice.method:
        is_first = method == passed[0]
        return "advised: the first to pass" if is_first else "advised: passes, with more power"
    if passed.index(method) < passed.index(advice.method):
        return "passes, with less power"
    return f"passes, but adds under {100 * GAIN:g} points of power"
