"""Speed and memory against Starsim and STIsim, as ratios measured in one run. `make bench` runs it.

Each measurement has a process of its own. Leave the machine otherwise idle.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).parent
MILLION = 1_000_000

Figures = dict[str, Any]


def figures_of(*command: object) -> Figures:
    """Run a measuring script and return what it prints."""
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    return dict(json.loads(done.stdout))


def show(name: str, figures: Figures) -> Figures:
    """Print one job's row."""
    print(
        f"  {name:<42}{figures['agent_steps_per_second'] / MILLION:>10,.1f}{figures['total_seconds']:>10.3f}"
        f"{figures['peak_bytes_per_agent'] or float('nan'):>8.0f}{figures['mean_degree']:>8.3f}"
        f"{figures['new_partnerships_per_person_year']:>10.3f}",
        flush=True,
    )
    return figures


def ours(scenario: str, agents: int | str, threads: int = 2, repeats: int = 1) -> Figures:
    """Measure hivmix."""
    figures = figures_of(
        sys.executable, HERE / "measure.py", scenario, agents, "--threads", threads, "--repeats", repeats
    )
    return show(f"{scenario}, {figures['agents']:,.0f}, {threads} thread{'s' * (threads > 1)}", figures)


def theirs(python: str, peer: str, agents: int, repeats: int = 1) -> Figures:
    """Measure a peer."""
    runs = [figures_of(python, HERE / "peers" / "measure.py", peer, agents) for _ in range(repeats)]
    middle = runs[0] | {"total_seconds": median(run["total_seconds"] for run in runs)}
    return show(f"{peer} {middle['version']}, {agents:,}", middle)


def faster(first: Figures, second: Figures) -> float:
    """Return how many times more agent-steps a second the first does."""
    return float(first["agent_steps_per_second"] / second["agent_steps_per_second"])


def main() -> None:
    """Measure everything, then print each ratio beside its target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", required=True, help="a Python that has starsim and stisim")
    parser.add_argument("--full-size", action="store_true", help="also simulate 177 million people")
    options = parser.parse_args()
    print(f"  {'':<42}{'M steps/s':>10}{'seconds':>10}{'bytes':>8}{'degree':>8}{'turnover':>10}")

    rows: list[tuple[str, float, str, float]] = []
    at_a_million = {}
    for scenario, peer, target, most_bytes in (("simple", "starsim", 30, 40), ("us", "stisim", 50, 60)):
        one, two = (ours(scenario, MILLION, threads, repeats=5) for threads in (1, 2))
        at_a_million[scenario], other = two, theirs(options.peers, peer, MILLION)
        large_one, large_two = (ours(scenario, 10 * MILLION, threads) for threads in (1, 2))
        if large_one["infections"] != large_two["infections"]:
            sys.exit(f"{scenario} gives different results on one thread and on two.")
        rows += [
            (f"{scenario} against {peer}, one thread", faster(one, other), "at least", target),
            (f"{scenario} against {peer}, two threads", faster(two, other), "at least", target),
            (
                f"{scenario}: bytes an agent at 10 million",
                large_two["peak_bytes_per_agent"] or float("nan"),
                "at most",
                most_bytes,
            ),
            (f"{scenario}: cost of an agent-step, 10 million to 1", faster(one, large_one), "at most", 1.5),
            (
                f"{scenario}: two threads against one at 10 million",
                faster(large_two, large_one),
                "at least",
                1.5,
            ),
        ]
    small, other = ours("simple", 10_000, repeats=21), theirs(options.peers, "starsim", 10_000, repeats=3)
    rows.append(
        (
            "simple against starsim at 10,000, with set-up",
            other["total_seconds"] / small["total_seconds"],
            "at least",
            30,
        )
    )

    if options.full_size:
        for scenario, gigabytes, minutes in (("plumley-middle", 8, 1), ("us", 16, 20)):
            whole = ours(scenario, "all")
            rows += [
                (
                    f"{scenario} at full size: GB",
                    (whole["peak_bytes"] or float("nan")) / 1e9,
                    "at most",
                    gigabytes,
                ),
                (f"{scenario} at full size: minutes", whole["total_seconds"] / 60, "at most", minutes),
            ]
        rows.append(
            (
                "us: cost of an agent-step, full size to 1 million",
                faster(at_a_million["us"], whole),
                "at most",
                3,
            )
        )

    print()
    for name, value, bound, limit in rows:
        is_met = value >= limit if bound == "at least" else value <= limit
        print(f"  {name:<54}{value:>8.2f}   {bound} {limit:<5g}{'' if is_met else 'missed'}")


if __name__ == "__main__":
    main()
