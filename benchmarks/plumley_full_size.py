"""Run plumley-middle with an agent for each of 177 million adults, and compare it with his Table 17.

    python benchmarks/plumley_full_size.py

It needs about 4 GB. It exits with 1 unless every cell from 1983 to 2000 is within 2% plus three standard
errors. A standard error comes from small replicates, and falls as the square root of the agents.
"""

import sys

import hivmix
from hivmix.experiments.validation.plumley_projections import LABELS, printed_cells, read_cells

SCENARIO, FIRST_YEAR, LAST_YEAR = "plumley-middle", 1983, 2000
SMALL_AGENTS, SMALL_REPLICATES = 3_000_000, 30


def main() -> int:
    """Print the comparison, and return the exit status."""
    printed = printed_cells().query(f"table == '17' and year >= {FIRST_YEAR}")
    full = hivmix.run(SCENARIO, agents="all", until=LAST_YEAR)
    small = hivmix.run(SCENARIO, agents=SMALL_AGENTS, replicates=SMALL_REPLICATES, until=LAST_YEAR)
    spread = read_cells(printed, {"middle": small}).groupby(LABELS)["value"].std().rename("spread")
    table = printed.merge(read_cells(printed, {"middle": full})).join(spread, on=LABELS)
    table["error"] = table["value"] / table["published"] - 1
    table["limit"] = 0.02 + 3 * table["spread"] * (SMALL_AGENTS / full.agents) ** 0.5 / table["published"]
    size, met = table["error"].abs(), table["error"].abs() <= table["limit"]

    print("Agents less printed, in per cent of printed")
    errors = 100 * table.pivot(index="year", columns=["measure", "group"], values="error")
    print(errors.round(1).to_string())
    print(f"{full.agents:,} agents took {sum(full.seconds.values()):.0f} seconds.")
    print(f"{met.sum()} of {len(met)} cells are within 2% plus three standard errors.")
    print(
        f"{(size <= 0.02).sum()} are within 2%. Median error {size.median():.2%}, largest {size.max():.2%}."
    )
    return 0 if met.all() else 1


if __name__ == "__main__":
    sys.exit(main())
