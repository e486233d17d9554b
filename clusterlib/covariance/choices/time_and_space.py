"""Covariances for dependence that fades with distance in time or space."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np

from clusterlib.basics.aliases import Column
from clusterlib.basics.arrays import Array
from clusterlib.basics.errors import InputError, require_choice, warn
from clusterlib.basics.grouping import Grouping
from clusterlib.covariance.estimate import Estimate
from clusterlib.covariance.kernels import serial_meat, spatial_meat
from clusterlib.covariance.variance import Variance, repaired
from clusterlib.inputs.columns.column_types import numbers
from clusterlib.inputs.columns.time import in_periods, spacing_notes
from clusterlib.inputs.design.matrices import require_several

from .base import Covariance, require_whole_units


def _require_distance(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a number that is not negative, not {value!r}.")


@dataclass(frozen=True, eq=False)
class _Kernel(Covariance):
    _: KW_ONLY
    kernel: Literal["bartlett", "uniform"] = "bartlett"
    small_sample: bool = False
    negative: Literal["repair", "raw"] = "repair"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("kernel=", self.kernel, ["bartlett", "uniform"])
        require_choice("negative=", self.negative, ["repair", "raw"])

    def _variance(self, estimate: Estimate, meat: Array, reach: str, dof: float) -> Variance:
        N, K = estimate.N, estimate.K
        c = N / (N - K) if self.small_sample else 1.0
        V = c * estimate.bread @ meat @ estimate.bread.T
        label = f"{self.name} ({self.kernel.capitalize()} weights, {reach})"
        factor = f"N/(N-K) = {c:.4f}" if self.small_sample else "none"
        return repaired(Variance(V, label, factor, dof), estimate, raw=self.negative == "raw")


class _Serial(_Kernel):
    collapses_when = (
        "a regressor belongs to one period, as in an event study, or when the lags reach across "
        "most of the series. Cluster on the units, or use fewer lags"
    )
    value_fields = ("time",)
    time: Column
    lags: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_distance("lags", self.lags)

    def _periods(self, estimate: Estimate) -> tuple[Grouping, str]:
        values = estimate.design.sample.column(self.time, "time")
        times, period = in_periods(values)
        periods = Grouping.of(times, str(values.name))
        require_several([periods])
        warn(*spacing_notes(periods.labels.to_numpy(float), self.lags, periods.name, period))
        return periods, f"{self.lags:g} lags of {period} in {values.name}"

    def _units(self, estimate: Estimate, spec: Any) -> Grouping:
        units = estimate.design.sample.groupings(spec, "unit")
        if len(units) != 1:
            raise InputError(f"{self.name} takes one column of units, not {len(units)}.")
        return units[0]

    def _meat(self, estimate: Estimate, periods: Grouping, units: Grouping | None) -> Array:
        """Scores are summed in each period of each unit, and then paired over time."""
        cells = periods & units if units else periods
        require_whole_units(estimate, (cells,))
        owners = cells.within(units).codes if units else np.zeros(cells.count)
        times = periods.labels.to_numpy()[cells.within(periods).codes]
        return serial_meat(estimate.scores.sums(cells), owners, times, self.lags, self.kernel)


@dataclass(frozen=True, eq=False)
class NeweyWest(_Serial):
    r"""Choose the covariance for dependence that fades over time within each unit.

    Two rows of one unit that are $d$ periods apart get the weight $1 - d/(\text{lags} + 1)$ (Newey
    and West 1987), or with the uniform kernel 1 (White and Domowitz 1984). Distance is by the value
    of `time`, so rows may be unsorted and have gaps. For dates, a period is the longest span that
    divides every gap; the summary names it.

    Parameters
    ----------
    time : str or array
        The column of periods: numbers or dates.
    lags : float
        The greatest distance, in periods, at which rows may be correlated.
    unit : str or array, optional
        The units of a panel. Leave it out for a single time series.
    kernel : {"bartlett", "uniform"}, default "bartlett"
        "bartlett" tapers the weights with distance, and "uniform" gives weight 1 up to the limit.
    small_sample : bool, default False
        Whether to multiply the covariance by N/(N-K).
    negative : {"repair", "raw"}, default "repair"
        Whether to set a negative eigenvalue to zero, or to leave the matrix as it is.

    Examples
    --------
    >>> import clusterlib as cl
    >>> cov = cl.NeweyWest("year", lags=4, unit="firm")
    >>> print(cl.ols("inv ~ value", cl.datasets.load("grunfeld"), cov=cov).variance.label)
    Newey-West (Bartlett weights, 4 lags of 1 in year, within firm)
    """

    name = "Newey-West"
    label_fields = ("unit",)

    time: Column
    lags: float
    unit: Column | None = None

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        periods, reach = self._periods(estimate)
        units = None if self.unit is None else self._units(estimate, self.unit)
        if units is None and periods.count < estimate.N:
            raise InputError(
                f"Several rows share a value of {periods.name!r}. For a panel give NeweyWest "
                "unit=, or use cl.DriscollKraay to let the units be correlated."
            )
        reach += f", within {units.name}" if units else ""
        meat = self._meat(estimate, periods, units)
        return self._variance(estimate, meat, reach, estimate.residual_dof)


@dataclass(frozen=True, eq=False)
class DriscollKraay(_Serial):
    r"""Choose the covariance for shocks that all units share, in a long panel.

    Any two rows that are $d$ periods apart get the weight $1 - d/(\text{lags} + 1)$ (Driscoll and
    Kraay 1998). It needs many periods, $T$, and tests use $t(T - 1)$.

    Parameters
    ----------
    time : str or array
        The column of periods: numbers or dates.
    lags : float
        The greatest distance, in periods, at which rows may be correlated.
    kernel : {"bartlett", "uniform"}, default "bartlett"
        "bartlett" tapers the weights with distance, and "uniform" gives weight 1 up to the limit.
    small_sample : bool, default False
        Whether to multiply the covariance by N/(N-K).
    negative : {"repair", "raw"}, default "repair"
        Whether to set a negative eigenvalue to zero, or to leave the matrix as it is.

    Examples
    --------
    >>> import clusterlib as cl
    >>> firms = cl.datasets.load("grunfeld")
    >>> fit = cl.ols("inv ~ value + capital", firms, cov=cl.DriscollKraay("year", lags=4))
    >>> print(f"{fit.bse['value']:.7f}")
    0.0134360
    """

    name = "Driscoll-Kraay"

    time: Column
    lags: float

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        periods, reach = self._periods(estimate)
        meat = self._meat(estimate, periods, None)
        return self._variance(estimate, meat, reach, periods.count - 1)


@dataclass(frozen=True, eq=False)
class Thompson(_Serial):
    r"""Choose the covariance for shared shocks that persist, together with clusters by unit.

    Two rows get the weight 1 if they share a unit or are at most `lags` periods apart (Thompson
    2011). Tests use $t(\min(G, T) - 1)$.

    Parameters
    ----------
    unit : str or array
        The column of the units that are followed over time.
    time : str or array
        The column of periods: numbers or dates.
    lags : float
        The greatest distance, in periods, at which rows may be correlated.
    kernel : {"bartlett", "uniform"}, default "uniform"
        "bartlett" tapers the weights between different units.
    small_sample : bool, default False
        Whether to multiply the covariance by N/(N-K).
    negative : {"repair", "raw"}, default "repair"
        Whether to set a negative eigenvalue to zero, or to leave the matrix as it is.

    Examples
    --------
    >>> import numpy as np
    >>> import clusterlib as cl
    >>> fit = cl.ols("y ~ x", cl.datasets.load("petersen"), cov=cl.Thompson("firm", "year", 0))
    >>> two_way = fit.with_inference("CV0", cluster=["firm", "year"])
    >>> np.allclose(fit.bse, two_way.bse)
    True
    """

    name = "Thompson"
    label_fields = ("unit",)

    unit: Column
    time: Column
    lags: float
    _: KW_ONLY
    kernel: Literal["bartlett", "uniform"] = "uniform"

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        (periods, reach), units = self._periods(estimate), self._units(estimate, self.unit)
        require_several([units])
        sums = estimate.scores.sums(units)
        near, near_and_same = (self._meat(estimate, periods, u) for u in (None, units))
        meat, dof = sums.T @ sums + near - near_and_same, min(units.count, periods.count) - 1
        return self._variance(estimate, meat, f"{reach}, and all of {units.name}", dof)


@dataclass(frozen=True, eq=False)
class Conley(_Kernel):
    r"""Choose the covariance for dependence that fades over space.

    Two rows that are $d$ kilometres apart on a great circle get the weight $1 - d/\text{cutoff}$
    (Conley 1999). Rows at one place, such as a panel's periods, have weight 1.

    Parameters
    ----------
    lat : str or array
        The latitudes, in degrees.
    lon : str or array
        The longitudes, in degrees.
    cutoff_km : float
        The distance beyond which rows are taken to be uncorrelated.
    kernel : {"bartlett", "uniform"}, default "bartlett"
        "bartlett" tapers the weights with distance, and "uniform" gives weight 1 up to the limit.
    small_sample : bool, default False
        Whether to multiply the covariance by N/(N-K).
    negative : {"repair", "raw"}, default "repair"
        Whether to set a negative eigenvalue to zero, or to leave the matrix as it is.

    Examples
    --------
    >>> import clusterlib as cl
    >>> quakes = cl.datasets.load("quakes")
    >>> fit = cl.ols("depth ~ mag", quakes, cov=cl.Conley("lat", "long", cutoff_km=100))
    >>> print(fit.bse["mag"] > fit.with_inference("HC0").bse["mag"])
    True
    """

    name = "Conley"
    value_fields = ("lat", "lon")
    collapses_when = (
        "the cutoff reaches across most of the map, or across all the places that a regressor "
        "belongs to. The cutoff is in kilometres"
    )

    lat: Column
    lon: Column
    cutoff_km: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_distance("cutoff_km", self.cutoff_km)
        if self.cutoff_km == 0:
            raise InputError(
                "cutoff_km must be positive. For no distance at all, cluster by place."
            )

    def __call__(self, estimate: Estimate, clusters: tuple[Grouping, ...]) -> Variance:
        coordinates = []
        for spec, role, limit in [(self.lat, "latitude", 90), (self.lon, "longitude", 360)]:
            values = estimate.design.sample.column(spec, role)
            if (worst := np.abs(numbers(values)).max()) > limit:
                raise InputError(
                    f"{values.name!r} reaches {worst:g}, which is no {role} in degrees. "
                    "Conley takes the latitude first, and no projected coordinates."
                )
            coordinates.append(Grouping.of(numbers(values), role))
        places = coordinates[0] & coordinates[1]
        require_whole_units(estimate, (places,))
        lat, lon = (c.labels.to_numpy(float)[places.within(c).codes] for c in coordinates)
        meat = spatial_meat(estimate.scores.sums(places), lat, lon, self.cutoff_km, self.kernel)
        return self._variance(estimate, meat, f"{self.cutoff_km:g} km", estimate.residual_dof)
