"""Names for the kinds of argument that the public functions take."""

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
