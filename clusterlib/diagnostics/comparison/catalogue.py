"""The table of methods. `compare`, `diagnose` and `size_study` all take theirs from here."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from clusterlib.covariance.choices.clustered import Clustered
from clusterlib.covariance.choices.dof import RULES
from clusterlib.covariance.choices.unclustered import Heteroskedastic, ModelBased
from clusterlib.inference.fit import Fit

from .kinds_of_fit import (
    always,
    clustered,
    has_leverages,
    has_row_scores,
    least_squares,
    likelihood,
    multi_way,
    ols,
    one_instrument,
    one_way,
    two_stage,
)
from .kinds_of_method import Analytic, Method, Names, Pairs, Rubin, Score, Wild

HC1 = Analytic("HC1", has_row_scores, "HC1", studied=always)
ROWS_INDEPENDENT = (Analytic("iid", always, "iid", studied=always), HC1)
CV1 = Analytic(
    "CV1, t(G-1)", clustered, "CV1", "G-1", joint="CV1, F(q, G-1)",
    studied=always, advised=always, preference=1,
)  # fmt: skip
# These also serve the Anderson-Rubin test, or are calibrated.
CV2 = Analytic(
    "CV2, Bell-McCaffrey", one_way & has_leverages, "CV2", "bell-mccaffrey", joint="CV2, HTZ",
    studied=always, advised=always, preference=4,
)  # fmt: skip
CV3 = Analytic(
    "CV3, t(G-1)", clustered, "CV3", "G-1", joint="CV3, F(q, G-1)",
    refits=~least_squares, studied=least_squares, advised=one_way & least_squares, preference=5,
)  # fmt: skip
HANSEN = Analytic(
    "CV3, Hansen", one_way & least_squares, "CV3", "hansen",
    studied=always, advised=always, preference=2,
)  # fmt: skip
LARGEST = Analytic(
    "CV3, largest", multi_way & least_squares, Clustered("CV3", negative="largest"), "G-1",
    joint="CV3, largest", studied=always, advised=always, preference=2,
)  # fmt: skip
SUMMED = Analytic(
    "CV3, nothing subtracted", multi_way, Clustered("CV3", negative="omit"), "G-1",
    joint="CV3, nothing subtracted",
    listed=False, refits=~least_squares, advised=always, preference=4,
)  # fmt: skip
WILD = Wild(
    "Wild bootstrap", clustered & (least_squares | likelihood | two_stage), joint="Wild bootstrap",
    refits=~least_squares, studied=always,
    advised=one_way & (likelihood | (two_stage & ~one_instrument)), preference=3,
)  # fmt: skip
RUBIN_CV3 = Rubin(
    "Anderson-Rubin, CV3", one_way & two_stage, CV3,
    studied=always, advised=~one_instrument, preference=7,
)  # fmt: skip
RUBIN_SUMMED = Rubin(
    "Anderson-Rubin, CV3, nothing subtracted", multi_way & two_stage, SUMMED,
    advised=always, preference=9,
)  # fmt: skip

METHODS = (
    Analytic("HC3", ~clustered & has_leverages, "HC3"),
    Analytic("CV1, normal", clustered, "CV1", "normal"),
    CV1,
    Analytic(
        "CV1, Young", one_way & has_leverages, "CV1", "young",
        studied=least_squares, advised=least_squares, preference=5,
    ),
    CV2,
    Analytic("CV2, Imbens-Kolesar", one_way & has_leverages, "CV2", "imbens-kolesar"),
    CV3,
    HANSEN,
    LARGEST,
    SUMMED,
    Pairs("Pairs bootstrap", one_way, refits=~ols),
    WILD,
    Wild(
        "Wild bootstrap, WCR-S", one_way & least_squares, jackknife=True,
        joint="Wild bootstrap, WCR-S", studied=always, advised=always, preference=6,
    ),
    RUBIN_CV3,
    Rubin(
        "Anderson-Rubin, Hansen", one_way & one_instrument, HANSEN,
        studied=always, advised=always, preference=7,
    ),
    Rubin(
        "Anderson-Rubin, HTZ", one_way & two_stage & ~one_instrument, CV2,
        studied=always, advised=always, preference=8,
    ),
    Rubin(
        "Anderson-Rubin, wild bootstrap", clustered & two_stage, WILD,
        refits=always, studied=always, advised=one_way, preference=8,
    ),
    RUBIN_SUMMED,
)  # fmt: skip

# If none of those holds, `diagnose` calibrates the first of these that it can run.
PLAIN = Analytic("CV1", clustered, Clustered(negative="omit"), "G-1", joint="CV1")
TO_CALIBRATE = (
    Score("Score test", one_way & likelihood, joint="Score test"),
    HANSEN,
    LARGEST,
    SUMMED,
    replace(CV3, applies=least_squares),
    CV2,
    PLAIN,
    RUBIN_CV3,
    RUBIN_SUMMED,
    Rubin("Anderson-Rubin, CV1", two_stage, PLAIN),
)
# A report sets the first of these that is quick beside the advised method.
SECOND_OPINIONS = (WILD, RUBIN_CV3, HANSEN, CV2, LARGEST, SUMMED, CV1)


def suited(methods: Iterable[Method], fit: Fit, names: Names) -> list[Method]:
    suitable = [method for method in methods if method.suits(fit, names)]
    return [replace(m, name=m.joint) if m.joint and len(names) > 1 else m for m in suitable]


def methods_for(fit: Fit, names: Names) -> list[Method]:
    """The methods that can test these coefficients, in the order in which tables show them."""
    return suited((*ROWS_INDEPENDENT, *_named_by_the_fit(fit), *METHODS), fit, names)


def as_fitted(fit: Fit) -> Analytic:
    cov, dof = fit.options.cov, fit.options.dof
    name = f"{cov.name}, as fitted"
    return Analytic(name, always, cov, dof, joint=None if dof in RULES else name)


def _named_by_the_fit(fit: Fit) -> Iterator[Method]:
    """The fit's own covariance if the table lacks it, and each of several dimensions alone."""
    cov, dof = fit.options.cov, fit.options.dof
    if not isinstance(cov, ModelBased | Heteroskedastic | Clustered):
        yield Analytic(cov.name, always, cov, dof)
    for dimension in fit.clusters if len(fit.clusters) > 1 else ():
        yield Analytic(f"CV1 on {dimension.name} alone", always, "CV1", "G-1", dimension)
