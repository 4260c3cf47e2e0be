"""Time Starsim or STIsim on 20 years of monthly steps, and print the figures as one line of JSON.

    .venv-peers/bin/python benchmarks/peers/measure.py starsim 1000000

`make bench` creates that environment. The peers keep their default options, and run as a user would run them:
`init`, then `run`. A small run comes first, so that no figure includes importing or compiling.
"""

import argparse
import contextlib
import json
import sys
from collections.abc import Callable
from importlib.metadata import version
from time import perf_counter
from typing import Any

import starsim as ss
import starsim.library
from memory import peak_memory, restart_peak_memory

YEARS = 20
STEPS_PER_YEAR = 12
WARM_UP_AGENTS = 2_000


def starsim_job(**settings: Any) -> ss.Sim:
    """Return the counterpart of `simple`: random monogamous pairs, births, deaths and HIV."""
    # MFNet pairs everyone it can. With its default debut at 16 and 90% taking part, mean degree is near 0.62.
    return ss.Sim(
        networks=ss.MFNet(duration=ss.expon(scale=ss.years(2))),
        diseases=starsim.library.HIV(init_prev=ss.bernoulli(p=0.05), beta=0.001),
        demographics=[ss.Births(birth_rate=ss.peryear(25)), ss.Deaths(death_rate=ss.peryear(15))],
        dt=1 / STEPS_PER_YEAR,
        **settings,
    )


def stisim_job(**settings: Any) -> ss.Sim:
    """Return STIsim's default simulation of HIV: its structured network, monthly, with no demography."""
    import stisim

    return stisim.Sim(diseases="hiv", **settings)


def stisim_with_art(**settings: Any) -> ss.Sim:
    """Return the same with STIsim's testing and ART."""
    import stisim

    care = [stisim.HIVTest(test_prob_data=0.2), stisim.ART(coverage=0.7)]
    return stisim_job(interventions=care, **settings)


JOBS: dict[str, Callable[..., ss.Sim]] = {
    "starsim": starsim_job,
    "stisim": stisim_job,
    "stisim-art": stisim_with_art,
}


class Census(ss.Analyzer):
    """Count the living and their partnerships at each step, and the time that counting takes."""

    def __init__(self) -> None:
        super().__init__()
        self.steps = self.agent_steps = self.partnership_steps = self.partnerships_formed = 0
        self.seconds = 0.0

    def watch(self, network: ss.Network) -> None:
        """Follow `network` from now on, so that the starting partnerships do not count as new."""
        self.edges = network.edges
        append = network.append

        def append_and_count(*arguments: Any, **columns: Any) -> None:
            before = len(network)
            append(*arguments, **columns)
            self.partnerships_formed += len(network) - before

        network.append = append_and_count

    def step(self) -> None:
        """Add this step to the counts."""
        started = perf_counter()
        self.steps += 1
        self.agent_steps += int(self.sim.people.alive.count())
        self.partnership_steps += len(self.edges.p1)
        self.seconds += perf_counter() - started


def measure(peer: str, agents: int, seed: int) -> dict[str, Any]:
    """Run the peer's job once, and return its figures."""
    started = perf_counter()
    sim = JOBS[peer](
        n_agents=agents,
        start=2000,
        stop=2000 + YEARS - 0.5 / STEPS_PER_YEAR,  # Starsim also steps on its last date.
        rand_seed=seed,
        analyzers=Census(),
    )
    sim.pars.verbose = 0  # STIsim's constructor takes a `verbose` of its own, and goes on printing.
    sim.init()
    ready = perf_counter()
    census = sim.analyzers.census
    (network,) = (network for network in sim.networks.values() if isinstance(network, ss.SexualNetwork))
    census.watch(network)
    sim.run()
    simulate_seconds = perf_counter() - ready - census.seconds
    person_years = census.agent_steps / STEPS_PER_YEAR
    return {
        "peer": peer,
        "version": version(peer.partition("-")[0]),
        "agents": agents,
        "steps": census.steps,
        "agent_steps": census.agent_steps,
        "agent_steps_per_second": census.agent_steps / simulate_seconds,
        "simulate_seconds": simulate_seconds,
        "total_seconds": ready - started + simulate_seconds,
        "mean_degree": 2 * census.partnership_steps / census.agent_steps,
        "new_partnerships_per_person_year": 2 * census.partnerships_formed / person_years,
        "final_prevalence": float(sim.results.hiv.prevalence[-1]),
    }


def main() -> None:
    """Warm up, measure and print."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("peer", choices=JOBS)
    parser.add_argument("agents", type=int, help="people at the start")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.agents < 1:
        parser.error(f"agents must be at least 1, not {options.agents}")

    with contextlib.redirect_stdout(sys.stderr):
        measure(options.peer, WARM_UP_AGENTS, options.seed)
        at_rest = restart_peak_memory()
        figures = measure(options.peer, options.agents, options.seed)
    figures["peak_bytes_per_agent"] = None if at_rest is None else (peak_memory() - at_rest) / options.agents
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
