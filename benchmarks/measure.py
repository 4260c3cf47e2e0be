"""Time one hivmix job in this process, and print the figures as one line of JSON.

    python benchmarks/measure.py simple 1000000 --threads 1 --profile

A small run comes first, so that no figure includes importing or compiling.
"""

import argparse
import cProfile
import json
import pstats
import sys
import warnings
from statistics import median
from time import perf_counter, process_time
from typing import Any

from peers.memory import peak_memory, restart_peak_memory

import hivmix
from hivmix.agents.engine import Engine
from hivmix.agents.partnerships import FORMED, STEPS_AT_RISK

WARM_UP_AGENTS = 100_000


def scanned_bytes(engine: Engine) -> int:
    """Return the size of the arrays that every step goes through."""
    columns = [(each.size, column) for each in engine.networks for column in each.ties[:3]]
    columns += [(engine.slots, engine.people.rows), (engine.with_hiv, engine.people.cases)]
    return sum(column[:size].nbytes for size, column in columns)


def measure(scenario: str, agents: int | str, threads: int | None) -> dict[str, float]:
    """Run a scenario once, from nothing to its table of counts, and return the figures."""
    started, cpu_before = perf_counter(), process_time()
    model = hivmix.Model(scenario, agents=agents, seed=1, threads=threads)
    results = model.run().results()
    person_years = results.counts["person_years"].sum() / model.scale
    total_seconds, agent_steps = perf_counter() - started, person_years * model.steps_per_year
    engine = model._simulation.engine
    totals = [network.totals.sum(axis=1) for network in engine.networks]
    return {
        "agents": results.agents,
        "agent_steps_per_second": agent_steps / results.seconds["simulate"],
        "simulate_seconds": results.seconds["simulate"],
        "total_seconds": total_seconds,
        "cores_busy": (process_time() - cpu_before) / total_seconds,
        "mean_degree": 2 * sum(each[STEPS_AT_RISK] for each in totals) / agent_steps,
        "new_partnerships_per_person_year": 2 * sum(each[FORMED] for each in totals) / person_years,
        "scanned_bytes_per_agent": scanned_bytes(engine) / len(model.population),
        "infections": results.counts["new_infections"].sum(),
    }


def main() -> None:
    """Warm up, measure and print."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario")
    parser.add_argument("agents", help="a number, or all")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--repeats", type=int, default=1, help="give the median of this many runs")
    parser.add_argument("--profile", action="store_true", help="also print where the time goes")
    options = parser.parse_args()
    warnings.simplefilter("ignore", hivmix.InputWarning)

    agents = options.agents if options.agents == "all" else int(options.agents)
    hivmix.run(options.scenario, agents=WARM_UP_AGENTS if agents == "all" else min(agents, WARM_UP_AGENTS))
    at_rest, profile = restart_peak_memory(), cProfile.Profile()
    if options.profile:
        profile.enable()
    runs = [measure(options.scenario, agents, options.threads) for _ in range(options.repeats)]
    profile.disable()
    figures: dict[str, Any] = {name: float(median(run[name] for run in runs)) for name in runs[0]}
    figures["peak_bytes"] = at_rest and peak_memory()
    figures["peak_bytes_per_agent"] = at_rest and (peak_memory() - at_rest) / figures["agents"]
    if options.profile:
        pstats.Stats(profile, stream=sys.stderr).strip_dirs().sort_stats("tottime").print_stats(20)
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
