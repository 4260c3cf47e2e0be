"""Viral load: classes of set point, and the factor that a load puts on the risk of an act."""

from math import pi, sqrt

import numpy as np
from scipy import stats

from hivmix.scenario.bundled_tables import cd4_in
from hivmix.scenario.disease import SetPointClock
from hivmix.scenario.natural_history import SetPoint
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in

_CLASSES, _POINTS = 3, 60  # equally likely set points, shared among the classes
_HIGHEST = 10.0  # log10 copies/mL


class Loads:
    """A scenario's viral loads, in log10 copies/mL.

    Set points need classes only if they bear on survival, or if infectiousness saturates in couples.

    Attributes:
        set_points: By [class, point]. All are equally likely.
    """

    def __init__(self, spec: Spec, *, has_couples: bool) -> None:
        self._given = given = spec.viral_load
        self.set_points = np.zeros((1, 1))
        if given:
            differ = given.set_point.sd and (has_couples or _bear_on_survival(spec))
            self.set_points = _quantiles(given.set_point).reshape(_CLASSES if differ else 1, -1)

    def untreated(self, load: int, years_infected: np.ndarray, years_with_aids: np.ndarray) -> np.ndarray:
        """Return a class's loads by [set point, time]: an acute rise and fall, and a rise with AIDS."""
        assert self._given
        loads, acute, late = self.set_points[load][:, None], self._given.acute, self._given.late
        if late:
            loads = loads + np.maximum(late.peak - loads, 0) * np.minimum(years_with_aids / late.years, 1)
        if acute:
            settled = np.minimum((years_infected - acute.rise) / acute.fall, 1)
            peak = np.maximum(acute.peak, self.set_points[load][:, None])
            rising = peak * years_infected / acute.rise
            loads = np.where(years_infected < acute.rise, rising, peak + (loads - peak) * settled)
        return loads

    def relative_risk(self, loads: np.ndarray) -> np.ndarray:
        """Return the factor on `per_act` at these loads."""
        assert self._given
        effect = self._given.infectiousness

        def risk(at: np.ndarray) -> np.ndarray:
            if effect.per_log10 is not None:
                return np.asarray(effect.per_log10**at)
            return 1 / (1 + ((effect.half_at or 1) / 10**at) ** effect.power)

        return risk(loads) / risk(self.set_points if effect.at is None else np.array(effect.at)).mean()


def _quantiles(given: SetPoint) -> np.ndarray:
    if not given.sd:
        return np.array([float(given.mean)])
    shift = given.skew / sqrt(1 + given.skew**2) * sqrt(2 / pi)
    standard = stats.skewnorm.ppf((np.arange(_POINTS) + 0.5) / _POINTS, given.skew)
    return (given.mean + given.sd * (standard - shift) / sqrt(1 - shift**2)).clip(0, _HIGHEST)


def _bear_on_survival(spec: Spec) -> bool:
    if cd4 := cd4_in(spec):
        return bool(cd4.speed_up) or any(line.set_point_over for line in lines_in(cd4.at_infection))
    return any(isinstance(clock, SetPointClock) for clock in spec.clocks.aids)
