"""Speed and memory against Starsim and STIsim, as ratios measured in one run. `make bench` runs it.

Each measurement has a process of its own. Leave the machine otherwise idle.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from math import nan
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

HERE = Path(__file__).parent
MILLION = 1_000_000
ROUNDS = 3

Figures = dict[str, Any]
Job = tuple[str, list[object]]


class Ratio(NamedTuple):
    """A measured figure, and its target if it has one."""

    name: str
    value: float
    least: float | None = None
    most: float | None = None

    def __str__(self) -> str:
        target, is_met = "", True
        if self.least:
            target, is_met = f"at least {self.least}", self.value >= self.least
        if self.most:
            target, is_met = f"at most {self.most}", self.value <= self.most
        return f"{self.name:<66}{self.value:>8.2f}   {target}{'' if is_met else ': missed'}"


def ours(scenario: str, agents: int | str, threads: int = 2, repeats: int = 1) -> Job:
    """Return a job for hivmix."""
    options = ["--threads", threads, "--repeats", repeats]
    path = HERE / f"{scenario}.yaml"
    name = f"{scenario}, {agents}, {threads} thread{'s' * (threads > 1)}"
    return name, [sys.executable, HERE / "measure.py", path if path.exists() else scenario, agents, *options]


def theirs(python: str, peer: str, agents: int) -> Job:
    """Return a job for a peer."""
    return f"{peer}, {agents}", [python, HERE / "peers" / "measure.py", peer, agents]


def figures_of(command: list[object]) -> Figures:
    """Run a measuring script and return the numbers on its last line."""
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    printed = json.loads(done.stdout.splitlines()[-1])
    return {key: nan if value is None else value for key, value in printed.items() if type(value) is not str}


def measured(*jobs: Job, rounds: int = ROUNDS) -> list[Figures]:
    """Print and return each job's medians. Jobs take turns, so that a slow spell falls on them all."""
    by_round = [[figures_of(command) for _, command in jobs] for _ in range(rounds)]
    medians = [
        {key: median(run[key] for run in runs) for key in runs[0]} for runs in zip(*by_round, strict=True)
    ]
    for (name, _), figures in zip(jobs, medians, strict=True):
        print(
            f"{name:<36}{figures['agent_steps_per_second'] / MILLION:>10,.1f}"
            f"{figures['total_seconds']:>10.3f}{figures['peak_bytes_per_agent']:>8.0f}"
            f"{figures['mean_degree']:>8.3f}{figures['new_partnerships_per_person_year']:>10.3f}"
            f"{figures.get('cores_busy', nan):>8.2f}",
            flush=True,
        )
    return medians


def faster(first: Figures, second: Figures) -> float:
    """Return how many times more agent-steps a second the first does."""
    return float(first["agent_steps_per_second"] / second["agent_steps_per_second"])


def bandwidth() -> float:
    """Return the bytes a second that one thread reads in order from main memory."""
    words, seconds = np.ones(2**28, np.int64), []
    for _ in range(5):
        started = perf_counter()
        words.max()
        seconds.append(perf_counter() - started)
    return words.nbytes / median(seconds)


def ratios_of(scenario: str, peer: Job, *, times: int, most_bytes: int, full_size: bool) -> Iterator[Ratio]:
    """Measure a scenario against a peer, and at each size."""
    one, large_one, large_two = measured(
        ours(scenario, MILLION, threads=1, repeats=3),  # A run of this size would use no more.
        *(ours(scenario, 10 * MILLION, threads) for threads in (1, 2)),
    )
    (other,) = measured(peer, rounds=1)
    yield Ratio(f"{scenario} against {peer[0]}", faster(one, other), least=times)

    if large_one["infections"] != large_two["infections"]:
        sys.exit(f"{scenario} gives different results on one thread and on two.")
    yield Ratio(
        f"{scenario}: bytes an agent at 10 million", large_two["peak_bytes_per_agent"], most=most_bytes
    )
    yield Ratio(f"{scenario}: cost of an agent-step, 10 million to 1", faster(one, large_one), most=1.5)
    yield Ratio(f"{scenario}: two threads against one at 10 million", faster(large_two, large_one), least=1.5)
    read = large_one["scanned_bytes_per_agent"] * large_one["agent_steps_per_second"]
    yield Ratio(f"{scenario}: a step against one reading of its arrays, 10 million", bandwidth() / read)

    if full_size:
        (whole,) = measured(ours(scenario, "all"), rounds=1)
        cost = faster(one, whole) * whole["cores_busy"]
        yield Ratio(f"{scenario}: processor time for an agent-step, full size to 1 million", cost, most=3)
        yield from size_of(scenario, whole, gigabytes=16, minutes=20)


def size_of(scenario: str, whole: Figures, *, gigabytes: int, minutes: int) -> Iterator[Ratio]:
    """Give the memory and time of a run at full size."""
    yield Ratio(f"{scenario} at full size: GB", whole["peak_bytes"] / 1e9, most=gigabytes)
    yield Ratio(f"{scenario} at full size: minutes", whole["total_seconds"] / 60, most=minutes)


def main() -> None:
    """Measure everything, then print each ratio beside its target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has starsim and stisim")
    parser.add_argument("--full-size", action="store_true", help="also simulate 177 million people")
    options = parser.parse_args()
    starsim, stisim, with_art = (
        theirs(options.peers, peer, MILLION) for peer in ("starsim", "stisim", "stisim-art")
    )
    print(f"{'':<36}{'M steps/s':>10}{'seconds':>10}{'bytes':>8}{'degree':>8}{'turnover':>10}{'cores':>8}")

    small, other = measured(ours("simple", 10_000, 1, repeats=21), theirs(options.peers, "starsim", 10_000))
    lead = other["total_seconds"] / small["total_seconds"]
    ratios = [
        Ratio("simple against starsim, 10000, with set-up", lead, least=30),
        *ratios_of("simple", starsim, times=30, most_bytes=40, full_size=False),
        *ratios_of("us", stisim, times=50, most_bytes=60, full_size=options.full_size),
        *ratios_of("treatment-era", with_art, times=50, most_bytes=100, full_size=False),
    ]
    if options.full_size:
        (whole,) = measured(ours("plumley-middle", "all"), rounds=1)
        ratios += size_of("plumley-middle", whole, gigabytes=8, minutes=1)
    print("", *ratios, sep="\n")


if __name__ == "__main__":
    main()
