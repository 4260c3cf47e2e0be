"""Spectrum's median survival and Fraser's two curves, recovered from simulated people.

The medians come from cohorts infected at one age, with no other deaths. The curves are fitted by maximum
likelihood to couples in which the man has HIV, with Fraser's distribution of set points: when he infects his
partner, and when his asymptomatic period ends. The published figures are inputs, so this checks the engine,
and not them.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import hivmix

MEDIANS = {20: 13.2, 30: 11.0, 40: 9.1, 50: 7.9}
TRANSMISSION = {"beta_max": 0.317, "beta_50": 13_938, "beta_k": 1.02}
DURATION = {"d_max": 25.4, "d_50": 3058, "d_k": 0.41, "d_shape": 3.46}
STEPS, ACTS, YEARS = 12, 100, 50


def model_of(people: int, years: int, seed: int, **keys: Any) -> hivmix.Model:
    """Return a closed population, in which nobody dies but of HIV."""
    scenario = {"start": 2000, "end": 2000 + years, "agents": "all", "population": {"size": people}}
    return hivmix.Model(scenario | {"steps_per_year": STEPS} | keys, seed=seed, threads=1)


def median_survival(age: int, people: int, seed: int) -> dict[str, float]:
    """Return the median years from infection to death, with its standard error.

    The table's figure is for an exact age. Birthdays are spread over the year, so half are a year younger.
    """
    model = model_of(people, 15, seed, cd4="spectrum", population={"size": people, "ages": [age - 1, age]})
    model.population.infect(model.population.ids())
    log = model.run().population.infections()
    years, ends = (log["died"] - log["time"]).to_numpy(), (np.arange(15 * STEPS) + 0.5) / STEPS
    shares = 0.5 + np.array([-0.5, 0, 0.5]) / np.sqrt(people)
    low, median, high = np.interp(shares, [np.mean(years < end) for end in ends], ends)
    return {"published": MEDIANS[age], "simulated": median, "error": (high - low) / 2}


def couples(people: int, seed: int) -> pd.DataFrame:
    """Return each man's set point, and the years until his AIDS and until he infects his first partner."""
    main = {"type": "lasting", "degree": 0.9, "max_partners": 1, "duration": 1e9, "acts": {"sex": ACTS}}
    model = model_of(
        people,
        YEARS,
        seed,
        layers={"main": main},
        viral_load={"infectiousness": {"half_at": 13_938, "power": 1.02, "at": 10}},
        transmission={"per_act": {"sex": TRANSMISSION["beta_max"] / ACTS}, "aids": 0},
        clocks={"aids": {"type": "set-point"}},
        outside={"seeds": {"where": {"sex": "male"}, "rate": 1e5}},
        half_step_correction=True,
    )
    pairs = model.population.partnerships()
    log = model.run().population.infections().set_index("id")
    men, women = log.loc[pairs["a"]].reset_index(), log.reindex(pairs["b"]).reset_index()
    is_his = (women["source"] == men["id"]).fillna(False).astype(bool)
    return pd.DataFrame(
        {
            "load": 10 ** men["set_point"],
            "aids": men["aids"] - men["time"],
            "infects": (women["time"] - men["time"]).where(is_his),
        }
    )


def fitted(log_likelihoods: Callable[..., np.ndarray], published: dict[str, float]) -> pd.DataFrame:
    """Maximum likelihood, from a start 30% off. Errors come from the outer product of the scores."""
    truth = np.array(list(published.values()), float)

    def each(logs: np.ndarray) -> np.ndarray:
        return log_likelihoods(*np.exp(logs))

    best = optimize.minimize(lambda logs: -each(logs).mean(), np.log(1.3 * truth), tol=1e-8).x
    scores = np.array(
        [(each(best + shift) - each(best - shift)) / 2e-5 for shift in 1e-5 * np.eye(len(best))]
    )
    errors = np.exp(best) * np.sqrt(np.diag(np.linalg.inv(scores @ scores.T)))
    return pd.DataFrame({"published": truth, "simulated": np.exp(best), "error": errors}, list(published))


def frasers_curves(men: pd.DataFrame) -> pd.DataFrame:
    """Fit both Hill curves."""
    load, (has_aids, infects) = men["load"].to_numpy(), men[["aids", "infects"]].notna().to_numpy().T
    asymptomatic = men["aids"].fillna(YEARS - 0.5 / STEPS).clip(lower=0.25 / STEPS).to_numpy()
    at_risk = np.fmin(men["infects"].to_numpy(), asymptomatic)

    def transmission(ceiling: float, half_at: float, power: float) -> np.ndarray:
        rate = ceiling / (1 + (half_at / load) ** power)
        return infects * np.log(rate) - rate * at_risk

    def duration(ceiling: float, half_at: float, power: float, shape: float) -> np.ndarray:
        scale = ceiling / (1 + (load / half_at) ** power) / special.gamma(1 + 1 / shape)
        hazard = (asymptomatic / scale) ** shape
        return has_aids * np.log(hazard * shape / asymptomatic) - hazard

    return pd.concat([fitted(transmission, TRANSMISSION), fitted(duration, DURATION)])


def main() -> None:
    """Print each figure beside the published one."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=400_000, help="in each cohort, and among the couples")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    medians = {f"median at {age}": median_survival(age, given.people, given.seed + age) for age in MEDIANS}
    men = couples(given.people, given.seed)
    table = pd.concat([pd.DataFrame(medians).T, frasers_curves(men)])
    table["percent off"] = 100 * (table["simulated"] / table["published"] - 1)
    print(f"{len(men):,} couples\n{table.to_string(float_format='{:.5g}'.format)}")


if __name__ == "__main__":
    main()
