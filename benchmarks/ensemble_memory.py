"""Peak memory of `hivmix run` and `hivmix sweep`, against the number of runs.

    python benchmarks/ensemble_memory.py [RUNS...]

Each run is a small, yearly one of `plumley-middle`, which is quick and has large tables.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

COMMANDS = {"run": [], "sweep": ["--vary", "parameters.same_race=1"]}
SMALL = ["plumley-middle", "--agents", "20000", "--until", "1985", "--workers", "1", "--threads", "1"]


def measure(command: str, runs: int) -> tuple[float, float]:
    """Return the megabytes at the command's peak, and those that it saved."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        arguments = [command, *SMALL, *COMMANDS[command], "--replicates", str(runs), "--out", str(out)]
        job = subprocess.Popen(
            [sys.executable, "-W", "ignore", "-m", "hivmix.cli", *arguments], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(job.pid, 0)
        if status:
            sys.exit(f"hivmix {command} failed.")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return peak / 1e6, sum(file.stat().st_size for file in out.iterdir()) / 1e6


if __name__ == "__main__":
    print("command   runs  peak MB  saved MB")
    for command in COMMANDS:
        for runs in map(int, sys.argv[1:] or [20, 200]):
            print("{:<7} {:>6} {:>8.0f} {:>9.1f}".format(command, runs, *measure(command, runs)), flush=True)
