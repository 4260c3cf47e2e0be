"""How likely the data are at each point, and a sample of the points that they allow."""

import numpy as np
from scipy import linalg, optimize, special, stats

from hivmix.experiments.calibration.emulator import Emulator, Region
from hivmix.experiments.calibration.targets import Targets
from hivmix.rulebook.incubation import Floats

_PARTICLES = 600
_MOVES, _LAST_MOVES = 4, 30
_MOST_STAGES = 60
_BY_CHANCE = 0.01


def logarithms(targets: Targets, values: Floats) -> Floats:
    """Return values on the scale on which they are compared. One person is added, as a count may be 0."""
    return np.log(values + targets.one_person)


def data_variance(targets: Targets, error: float, simulated: Floats | float = 0.0) -> Floats:
    """Return each logarithm's variance from the stated error, and from chance beyond what is `simulated`."""
    size = targets.observed / targets.one_person + 1
    of_survey = np.maximum(1 - targets.observed, targets.one_person) / size
    of_events = np.maximum(1 / size - simulated * targets.are_counts, 0)  # a cohort's chance is its own
    return error**2 + np.where(targets.are_shares, of_survey, of_events) + 1e-10


class Posterior:
    """The points that the data allow, when all within the bounds were equally likely beforehand.

    The data differ from the mean run by their stated error, by the luck of the real epidemic, and by the
    emulator's own error. The real epidemic's luck is a run's, divided by the people that an agent stands for.

    Attributes:
        sample: Points in no order, each as plausible as any other.
        chi_square: The misfit at the best of them.
        widening: The factor on the variances. It is 1 unless the misfit is beyond chance.
    """

    def __init__(
        self, emulator: Emulator, targets: Targets, *, error: float, scale: float, rng: np.random.Generator
    ) -> None:
        self._emulator, self._targets, self._rng = emulator, targets, rng
        luck = emulator.noise / scale
        scatter = luck + np.diag(data_variance(targets, error, np.diag(luck)))
        # On these axes both covariances are diagonal, so no point needs a matrix of its own.
        noise, self._axes = linalg.eigh(emulator.noise, scatter)
        self._noise, self._observed = np.maximum(noise, 0), logarithms(targets, targets.observed)
        self.widening = 1.0
        self.sample = self._anneal()
        self.chi_square = float(self._misfit(self.best()[None])[0][0])
        self.freedom = max(len(self._observed) - emulator.points.shape[1], 1)
        if stats.chi2.sf(self.chi_square, max(self.freedom, len(self._observed) // 2)) < _BY_CHANCE:
            self.widening = self.chi_square / self.freedom
            self.sample = self._move(self.sample, 1, 2 * _LAST_MOVES)

    def best(self) -> Floats:
        """Return the likeliest point. Among points that fit alike, it favours the middle of the sample."""
        region = Region.of(self.sample)
        back = np.linalg.inv(region.whitening)

        def loss(points: Floats) -> Floats:
            return region.distances(points) ** 2 / 2 - self._log_likelihood(points)

        def at(place: Floats) -> Floats:
            return np.clip(region.centre + place @ back, 0, 1)[None]

        start = region.places(self.sample[np.argmin(loss(self.sample))])
        found = at(optimize.minimize(lambda place: loss(at(place))[0], start, method="L-BFGS-B").x)
        return found[0] if self._emulator.covers(found)[0] else at(start)[0]

    def agrees_with(self, point: Floats, runs: Floats) -> bool:
        """Tell whether fresh runs at a point agree with the emulator, within chance and the stated error."""
        logs, leverage = self._emulator.predict(point[None])
        gaps = (logarithms(self._targets, runs.mean(axis=0)) - logs[0]) @ self._axes
        return bool(
            np.sum(gaps**2 / (1 + (leverage[0] + 1 / len(runs)) * self._noise))
            <= stats.chi2.isf(_BY_CHANCE / 10, gaps.size)
        )

    def _misfit(self, points: Floats) -> tuple[Floats, Floats]:
        logs, leverage = self._emulator.predict(points)
        variances = 1 + leverage[:, None] * self._noise
        return np.sum(((logs - self._observed) @ self._axes) ** 2 / variances, axis=1), variances

    def _log_likelihood(self, points: Floats) -> Floats:
        chi_square, variances = self._misfit(points)
        return -(chi_square / self.widening + np.log(variances).sum(axis=1)) / 2

    def _anneal(self) -> Floats:
        """Bring in the data by stages, each of which keeps about half of the particles."""
        runs = self._emulator.points
        particles, power = self._move(runs[np.arange(_PARTICLES) % len(runs)], 0, _MOVES), 0.0
        for _ in range(_MOST_STAGES):
            likelihood, step = self._log_likelihood(particles), 1 - power
            while np.sum((weights := special.softmax(step * likelihood)) ** 2) > 2 / _PARTICLES:
                step *= 0.7
            power += step
            particles = self._move(self._rng.choice(particles, _PARTICLES, p=weights), power, _MOVES)
            if power > 1 - 1e-9:
                break
        return self._move(particles, 1, _LAST_MOVES)

    def _move(self, particles: Floats, power: float, moves: int) -> Floats:
        """Take Metropolis steps along the differences between particles, which suit the cloud's shape."""
        rng, (count, keys) = self._rng, particles.shape
        likelihood = self._log_likelihood(particles)
        for _ in range(moves):
            length = rng.choice([0.3, 1, 1], (count, 1)) * 2.38 / np.sqrt(2 * keys)
            tried = particles + length * (rng.permutation(particles) - rng.permutation(particles))
            new = self._log_likelihood(tried)
            allowed = ((tried >= 0) & (tried <= 1)).all(axis=1) & self._emulator.covers(tried)
            taken = allowed & (power * (likelihood - new) < rng.exponential(size=count))
            particles, likelihood = (
                np.where(taken[:, None], tried, particles),
                np.where(taken, new, likelihood),
            )
        return particles
