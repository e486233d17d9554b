"""Names for the kinds of argument that the public functions take, and their place in signatures.

`help` and Jupyter would expand an alias such as `Data` into a line of NumPy's and pandas' types. So
a module with public names keeps its annotations as text, by `from __future__ import annotations`,
and `unquote_signatures` takes the quotation marks off that text.
"""

import inspect
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:  # Matplotlib is slow to import, and is needed only when a figure is drawn
    Axes = Any


class PolarsFrame(Protocol):
    def get_columns(self) -> Sequence[Any]: ...


Data: TypeAlias = pd.DataFrame | PolarsFrame | Mapping[str, ArrayLike]

# The name of a column of the data, or one value for each of its rows.
Column: TypeAlias = str | pd.Series | pd.Index | NDArray[Any] | Sequence[object]
# One such column, or a list or frame of several, or none.
Columns: TypeAlias = Column | pd.DataFrame | None

Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None

# Text such as "a = 0, b = c", a list of such texts, weights by name, a matrix R, or (R, r).
Restrictions: TypeAlias = (
    str | Sequence[str] | Mapping[str, float] | ArrayLike | tuple[ArrayLike, ArrayLike]
)
# Starting values, by name or in order.
Start: TypeAlias = Mapping[str, float] | pd.Series | ArrayLike

Dof: TypeAlias = (
    Literal["normal", "residual", "G-1", "bell-mccaffrey", "imbens-kolesar", "young", "hansen"]
    | float
    | None
)
FamilyName: TypeAlias = Literal["logit", "probit", "poisson"]
Singletons: TypeAlias = Literal["drop", "keep"]
Tails: TypeAlias = Literal["equal", "symmetric"]
Weights: TypeAlias = Literal["rademacher", "webb", "mammen"]


class _Unquoted(str):
    __repr__ = str.__str__


def unquote_signatures() -> None:
    for name in [name for name in sys.modules if name.startswith("clusterlib.")]:
        for item in vars(sys.modules[name]).values():
            if getattr(item, "__module__", None) == name:
                _unquote(item)


def _unquote(item: object) -> None:
    function = getattr(item, "__func__", item)  # which is inside a classmethod
    if inspect.isclass(item):
        for member in vars(item).values():
            _unquote(member)
    elif inspect.isfunction(function):
        annotations = inspect.unwrap(function).__annotations__
        annotations |= {k: _Unquoted(v) for k, v in annotations.items() if isinstance(v, str)}
