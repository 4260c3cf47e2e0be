"""Phase-type fits: a chain of exponential stages whose time to leave has a given distribution.

Every stage is left at the same rate, so the stage that a person has reached measures their time on the
clock. Each curve has its own share who finish at each stage, and its own rate for the last, which is its
tail. Exponential and Erlang times come out exactly.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

YEARS = np.r_[0, np.geomspace(0.02, 2, 40)[:-1], np.linspace(2, 30, 85)[:-1], np.linspace(30, 100, 29)]
CLOSE_ENOUGH = 0.002  # of a survival curve, at any time
_FASTEST = 50.0  # a yearly rate
_SPEEDS = (1, 1.3, 1.7, 2.3)  # to try, as multiples of the least that gives the sharpest curve's variance
_STAGES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24)
_EXACT = 1e-7
_SMOOTHING = 1e-3
_LEVEL = 1e-3  # a yearly hazard, below which a curve has levelled off


class Chain(NamedTuple):
    """So many stages, each left at one yearly rate."""

    stages: int
    rate: float


class Fit(NamedTuple):
    """A curve on a chain."""

    finishing: np.ndarray  # [stage]: the yearly hazard that the clock ends there
    onward: np.ndarray  # [stage]: that of the next stage
    error: float  # the largest in the share who are still waiting


def exponential_like(curve: np.ndarray) -> np.ndarray:
    """Return the exponential curve with the same mean. A clock that never ends counts as a century."""
    if fitted(curve, Chain(1, 1.0)).error < 10 * _EXACT:
        return curve
    never = curve[-1] * (_last_hazard(curve) < _LEVEL)
    return np.exp(-YEARS / (_moments(curve)[0] * (1 - never) + YEARS[-1] * never))


def chain_for(curves: Sequence[np.ndarray], most_stages: int) -> Chain:
    """Return the shortest chain that fits all these survival curves closely, or else the closest."""
    return _chain_for(tuple(sorted({curve.tobytes() for curve in curves if curve[-1] < 1})), most_stages)


def fitted(curve: np.ndarray, chain: Chain) -> Fit:
    """Non-negative least squares: return the mixture of Erlang times that comes nearest to a curve."""
    return _fitted(curve.tobytes(), chain)


def _moments(curve: np.ndarray) -> tuple[float, float]:
    """Return the mean and variance of the times. A curve that has not levelled off goes on as it ends."""
    ending, middles = -np.diff(curve), (YEARS[1:] + YEARS[:-1]) / 2
    if (hazard := _last_hazard(curve)) > _LEVEL:
        ending, middles = np.r_[ending, curve[-1]], np.r_[middles, YEARS[-1] + 1 / hazard]
    mean = np.average(middles, weights=ending)
    return float(mean), float(np.average((middles - mean) ** 2, weights=ending))


def _last_hazard(curve: np.ndarray) -> float:
    last = np.flatnonzero(curve > 1e-9)[-1]
    return float(np.log(curve[last - 1] / curve[last]) / (YEARS[last] - YEARS[last - 1])) if last else 0.0


@lru_cache(maxsize=256)
def _chain_for(curves: tuple[bytes, ...], most_stages: int) -> Chain:
    if not curves:
        return Chain(1, 1.0)
    moments = [_moments(np.frombuffer(curve)) for curve in curves]
    least = max(max(mean / max(variance, 1e-9), 1 / mean) for mean, variance in moments)
    longest = max(mean for mean, _ in moments)

    def error(chain: Chain) -> float:
        return max(_fitted(curve, chain).error for curve in curves)

    best = Chain(1, 1.0)
    for stages in range(1, most_stages + 1):
        for chain in filter(None, (_as_erlang(np.frombuffer(curve), stages) for curve in curves)):
            if error(chain) < _EXACT:
                return chain
    for stages in (each for each in _STAGES if each <= most_stages):
        rates = {min(least * speed, stages / longest * 1.5, _FASTEST) for speed in _SPEEDS}
        chain = min((Chain(stages, rate) for rate in (*rates, min(stages / longest, _FASTEST))), key=error)
        if error(chain) < 5 * CLOSE_ENOUGH and stages > 1:  # moments on a grid are a little out
            bounds = chain.rate / 1.15, chain.rate * 1.15
            found = optimize.minimize_scalar(
                lambda rate, stages=stages: error(Chain(stages, rate)), bounds=bounds, options={"maxiter": 12}
            )
            chain = min(chain, Chain(stages, float(found.x)), key=error)
        if error(chain) < 0.9 * error(best):
            best = chain
        if error(best) < CLOSE_ENOUGH:
            break
    return best


def _as_erlang(curve: np.ndarray, stages: int) -> Chain | None:
    """Return the chain of which a curve is the time through every stage, if it is."""
    middle = max(int(abs(curve - 0.5).argmin()), 1)
    rate = float(special.gammainccinv(stages, curve[middle]) / YEARS[middle])
    is_exact = 0 < rate <= _FASTEST and abs(special.gammaincc(stages, rate * YEARS) - curve).max() < _EXACT
    return Chain(stages, rate) if is_exact else None


@lru_cache(maxsize=20_000)
def _fitted(curve_bytes: bytes, chain: Chain) -> Fit:
    curve, (stages, rate) = np.frombuffer(curve_bytes), chain
    if abs(special.gammaincc(stages, rate * YEARS) - curve).max() < _EXACT:
        is_last = np.arange(stages) == stages - 1
        return Fit(rate * is_last, rate * ~is_last, 0.0)
    erlangs = special.gammaincc(np.arange(1, stages), rate * YEARS[:, None])
    weights = 1 / np.sqrt(1.02 - curve)  # a growing epidemic's cases come from the early part
    weights[0] = 1000  # the shares add up to 1
    # Without this the shares would be jagged, and wrong for those who change curves.
    roughness = _SMOOTHING * np.diff(np.eye(stages), 2, axis=0)
    wanted = np.r_[curve * weights, np.zeros(len(roughness))]

    def with_tail(tail: float) -> tuple[float, np.ndarray, float]:
        parts = np.column_stack([erlangs, _with_tail(stages - 1, rate, tail)])
        shares, _ = optimize.nnls(
            np.vstack([parts * weights[:, None], roughness]), wanted, maxiter=50 * stages
        )
        shares /= shares.sum()
        return float(abs(parts @ shares - curve).max()), shares, tail

    tails = [rate, *(np.array([0.7, 0.4, 0.15]) * rate), _last_hazard(curve), 0.0]
    error, shares, tail = min(
        (with_tail(tail) for tail in tails if tail <= rate or stages == 1), key=lambda fit: round(fit[0], 5)
    )
    remaining = shares[::-1].cumsum()[::-1]
    finishing = rate * np.divide(shares, remaining, out=np.ones(stages), where=remaining > 1e-9)
    return Fit(np.r_[finishing[:-1], tail], np.r_[rate - finishing[:-1], 0].clip(min=0), error)


def _with_tail(stages: int, rate: float, tail: float) -> np.ndarray:
    """Return the survival curve of so many stages at one rate, and then one at another."""
    if not stages:
        return np.exp(-tail * YEARS)
    if tail > rate * 0.999:
        return special.gammaincc(stages + 1, rate * YEARS)
    in_tail = (rate / (rate - tail)) ** stages * special.gammainc(stages, (rate - tail) * YEARS)
    return special.gammaincc(stages, rate * YEARS) + np.exp(-tail * YEARS) * in_tail
