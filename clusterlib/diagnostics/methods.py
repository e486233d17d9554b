"""The table of methods. `compare`, `diagnose` and `size_study` all take theirs from here."""

from collections.abc import Iterator

from ..choices.clustered import Clustered
from ..choices.unclustered import Heteroskedastic, ModelBased
from ..inference.fit import Fit
from .fits import (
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
from .method import Analytic, Method, Pairs, Rubin, Wild

ROWS_INDEPENDENT = (
    Analytic("iid", always, "iid", studied=always),
    Analytic("HC1", has_row_scores, "HC1", studied=always),
)

# These also serve the Anderson-Rubin test.
CV2 = Analytic(
    "CV2, Bell-McCaffrey", one_way & has_leverages, "CV2", "bell-mccaffrey",
    studied=always, advised=~least_squares & ~likelihood, preference=2,
)  # fmt: skip
CV3 = Analytic("CV3, t(G-1)", clustered, "CV3", "G-1", refits=~least_squares, studied=least_squares)
HANSEN = Analytic(
    "CV3, Hansen", one_way & least_squares, "CV3", "hansen",
    studied=always, advised=always, preference=2,
)  # fmt: skip
SUMMED = Analytic(
    "CV3, nothing subtracted", multi_way, Clustered("CV3", negative="omit"), "G-1",
    listed=False, refits=~least_squares, advised=always, preference=4,
)  # fmt: skip
WILD = Wild(
    "Wild bootstrap", clustered & (least_squares | likelihood | two_stage),
    refits=~least_squares, studied=always, advised=one_way & likelihood, preference=3,
)  # fmt: skip

METHODS = (
    Analytic("HC3", ~clustered & has_leverages, "HC3"),
    Analytic("CV1, normal", clustered, "CV1", "normal"),
    Analytic("CV1, t(G-1)", clustered, "CV1", "G-1", studied=always, advised=always, preference=1),
    Analytic("CV1, Young", one_way & has_leverages, "CV1", "young", studied=least_squares),
    CV2,
    Analytic("CV2, Imbens-Kolesar", one_way & has_leverages, "CV2", "imbens-kolesar"),
    CV3,
    HANSEN,
    Analytic(
        "CV3, largest", multi_way & least_squares, Clustered("CV3", negative="largest"), "G-1",
        studied=always, advised=always, preference=2,
    ),
    SUMMED,
    Pairs("Pairs bootstrap", one_way, refits=~ols),
    WILD,
    Wild(
        "Wild bootstrap, WCR-S", one_way & least_squares, jackknife=True,
        studied=always, advised=always, preference=3,
    ),
    Rubin(
        "Anderson-Rubin, CV3", one_way & two_stage, CV3,
        studied=always, advised=~one_instrument, preference=5,
    ),
    Rubin(
        "Anderson-Rubin, Hansen", one_way & one_instrument, HANSEN,
        studied=always, advised=always, preference=5,
    ),
    Rubin(
        "Anderson-Rubin, HTZ", one_way & two_stage & ~one_instrument, CV2,
        studied=always, advised=always, preference=6,
    ),
    Rubin(
        "Anderson-Rubin, wild bootstrap", clustered & two_stage, WILD,
        refits=always, studied=always, advised=one_way & one_instrument, preference=6,
    ),
    Rubin(
        "Anderson-Rubin, CV3, nothing subtracted", multi_way & two_stage, SUMMED,
        advised=always, preference=7,
    ),
)  # fmt: skip


def methods_for(fit: Fit, name: str) -> list[Method]:
    """The methods that apply to this coefficient, in the order in which tables show them."""
    everything = (*ROWS_INDEPENDENT, *_named_by_the_fit(fit), *METHODS)
    return [method for method in everything if method.suits(fit, name)]


def _named_by_the_fit(fit: Fit) -> Iterator[Method]:
    """Its own covariance if the table lacks it, and each of several dimensions alone."""
    cov, dof = fit.options.cov, fit.options.dof
    if not isinstance(cov, ModelBased | Heteroskedastic | Clustered):
        yield Analytic(cov.name, always, cov, dof)
    for dimension in fit.clusters if len(fit.clusters) > 1 else ():
        yield Analytic(f"CV1 on {dimension.name} alone", always, "CV1", "G-1", dimension)
