"""Both models against the results stored in a Spectrum file, and what the agents cost at full size.

    python benchmarks/spectrum.py FILE.PJNZ [--agents all] [--years 1995 2023] [--seed 1] [--threads 1]

It prints each year's error in per cent, for both sexes together, and then the range over those years for each
sex. `--agents 0` runs only Spectrum's own model.
"""

import argparse
import resource
import sys
from time import perf_counter, process_time

import pandas as pd

import hivmix
from hivmix.aggregate.spectrum import stored_results

MEASURES = ["population", "living_with_hiv", "new_infections", "aids_deaths", "on_art"]


def errors(ours: pd.DataFrame, stored: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Return the errors by year, in per cent. A year in which both have nobody has none."""
    measures = [name for name in MEASURES if name in stored]
    got, wanted = (each.groupby("year")[measures].sum().loc[years[0] : years[1]] for each in (ours, stored))
    return 100 * (got / wanted - 1)


def report(name: str, ours: pd.DataFrame, stored: pd.DataFrame, years: list[int]) -> None:
    """Print one model's errors."""
    yearly = errors(ours, stored, years)
    print(f"\n{name}\n{yearly.round(2).to_string(na_rep='')}\n")
    by_sex = {sex: errors(ours[ours["sex"] == sex], rows, years) for sex, rows in stored.groupby("sex")}
    ranges = {
        whom: {measure: f"{each.min():.2f} to {each.max():.2f}" for measure, each in table.items()}
        for whom, table in {"both": yearly, **by_sex}.items()
    }
    print(pd.DataFrame(ranges).T.to_string())


def main() -> None:
    """Run both models."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file")
    parser.add_argument("--agents", default="all", type=lambda text: text if text == "all" else int(text))
    parser.add_argument("--years", nargs=2, type=int, default=[1995, 2023])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    stored, began = stored_results(given.file), process_time()
    counts = hivmix.run(given.file, model="aggregate").counts
    report(f"Spectrum's model, in {process_time() - began:.1f} s of CPU", counts, stored, given.years)
    if not given.agents:
        return
    began, began_cpu = perf_counter(), process_time()
    results = hivmix.run(given.file, agents=given.agents, seed=given.seed, threads=given.threads)
    seconds, cpu = perf_counter() - began, process_time() - began_cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    at_end = results.counts.groupby("year")["population"].sum().iloc[-1] / results.scale
    name = f"{results.agents:,} agents at the start and {at_end:,.0f} at the end"
    report(name, results.counts, stored, given.years)
    print(f"\nThe agents took {seconds:.0f} s ({cpu:.0f} s of CPU), and a peak of {peak / 1e9:.2f} GB.")


if __name__ == "__main__":
    main()
