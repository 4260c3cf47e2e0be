"""Whether a run has too many agents for the machine."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from math import floor
from pathlib import Path, PurePosixPath

import loky
import numpy as np
import psutil

from hivmix.agents.courses import COURSE
from hivmix.agents.infections import CASE, INFECTION
from hivmix.agents.migration_parameters import Arrivals, NetMigration
from hivmix.agents.partnerships import PARTNERSHIP
from hivmix.agents.people import AGES, SLOT
from hivmix.agents.prep_records import no_records
from hivmix.display import two_figures
from hivmix.results.breakdown import Breakdown
from hivmix.results.census import LABELS, MEASURES
from hivmix.rulebook.schedule import ParameterSchedule
from hivmix.scenario.schema import MOST_AGENTS, Spec
from hivmix.scenario.values import ScenarioError

_BYTES_PER_SLOT = 10  # stratum, birth, generation, row of the log, and a few bits
_BYTES_PER_PROCESS = 400e6
_ALLOWANCE_FOR_GROWTH_AND_SCRATCH = 1.4
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """Return how many cores this process may use, within its affinity and any container's quota."""
    return loky.cpu_count()


def available_memory() -> int:
    """Return the bytes that this process could still take, within any limit set on it."""
    return _tightest_limit()[0]


def _tightest_limit() -> tuple[int, str]:
    """Return the bytes that are free, and words that say where."""
    used = psutil.Process().memory_info()
    limits = [(psutil.virtual_memory().available, "")]
    limits += [(cap - used.rss, " within this container's or job's limit") for cap in _cgroup_limits()]
    limits += [(cap - used.rss, " within this Dask worker's --memory-limit") for cap in _worker_limits()]
    with suppress(AttributeError):  # only some systems have it
        cap = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if cap > 0:
            limits.append((cap - used.vms, " within this process's limit"))
    free, where = min(limits)
    return max(free, 0), where


def _cgroup_limits() -> Iterator[int]:
    """Give the limits of our control group and of those above it, in cgroups v2 and v1.

    A container's is at the root. A batch queue's is further down.
    """
    groups = {PurePosixPath()}
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                groups.update([own, *own.parents])
    for group in groups:
        for file in (_CGROUPS / group / "memory.max", _CGROUPS / "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # absent, or "max"
                yield int(file.read_text())


def _worker_limits() -> Iterator[int]:
    """Give the size at which Dask would kill this process, if it is a worker with a limit."""
    if "distributed" not in sys.modules:
        return
    with suppress(ImportError, ValueError):  # ValueError: this is no worker
        from dask import config
        from distributed import get_worker

        limit = get_worker().memory_manager.memory_limit
        if limit:
            yield int(limit * (config.get("distributed.worker.memory.terminate") or 1))


def _memory_needed(schedule: ParameterSchedule) -> tuple[float, float]:
    """Return the bytes for the census, and those for each agent."""
    spec, first, everyone = schedule.spec, schedule.at(0), schedule.start.people.sum()
    per_case = CASE.itemsize + INFECTION.itemsize + COURSE.itemsize * bool(first.care)
    per_agent = _BYTES_PER_SLOT + per_case * schedule.start.infected.sum() / everyone
    if spec.prep:  # a record, and a place in the line to start
        per_agent += sum(each.itemsize for each in no_records()) + SLOT.itemsize
    for layer in first.lasting:
        wanted = layer.mixing.by_cell(layer.mixing.wanted)
        degree = (
            wanted.max() if layer.mixing.per_person else (schedule.start.people * wanted).sum() / everyone
        )
        per_agent += 2 + degree / 2 * PARTNERSHIP.itemsize
    years, kinds = spec.end - spec.start, schedule.strata.combined(LABELS).max() + 1
    by_cohort = 4 * schedule.strata.size * (AGES + years) * spec.steps_per_year
    by_year = 8 * len(MEASURES) * AGES * kinds
    return by_cohort + by_year * years + _breakdown_bytes(
        schedule
    ), per_agent * _ALLOWANCE_FOR_GROWTH_AND_SCRATCH


def _breakdown_bytes(schedule: ParameterSchedule) -> float:
    """Return the most that counts by trait and period could take, as arrays and then as a table."""
    spec = schedule.spec
    if not (breakdown := Breakdown.if_asked(spec, LABELS)):
        return 0
    cells = min(breakdown.kinds.size * (AGES if "age" in spec.results_by else 1), schedule.agents)
    periods = (spec.end - spec.start) * spec.steps_per_year // breakdown.steps
    return 3 * 8 * len(MEASURES) * (cells * periods + AGES * breakdown.kinds.size)


def runs_that_fit(spec: Spec) -> int:
    """Return how many processes could each hold a run of this scenario."""
    census, per_agent = _memory_needed(schedule := ParameterSchedule(spec))
    return int(available_memory() / (_BYTES_PER_PROCESS + census + per_agent * schedule.agents))


def check_memory(schedule: ParameterSchedule) -> None:
    """Refuse a run that is bound to run out of memory."""
    census, per_agent = _memory_needed(schedule)
    if entry := schedule.at(0).entry:  # those who come in the first year, at least
        steps = schedule.spec.steps_per_year
        growth = (1 + entry.per_person) ** steps + steps * entry.fixed / schedule.agents
        if growth > 2 and per_agent * schedule.agents * growth > available_memory():
            raise ScenarioError(
                f"the population would grow {growth:,.3g}-fold in a year, beyond what memory holds.", "entry"
            )
        per_agent *= min(growth, 2)
    if schedule.spec.migration:
        per_agent *= _growth_by_migration(schedule, per_agent)
    needed = census + per_agent * schedule.agents
    if needed < 50e6:
        return
    free, where = _tightest_limit()
    if needed > free or schedule.agents > MOST_AGENTS:
        most = min((free - census) / per_agent, MOST_AGENTS)
        advice = (
            f"About {two_figures(most, floor):,} would fit." if most >= 1 else "Use fewer traits or steps."
        )
        message = f"{schedule.agents:,} agents need {_size(needed)} of memory"
        raise ScenarioError(f"{message}, and {_size(free)} is free{where}. {advice}", "agents")


def _growth_by_migration(schedule: ParameterSchedule, per_agent: float) -> float:
    """Return how many times over the first year's arrivals would multiply the agents, up to twice."""
    arrivals = 0.0
    for stream in schedule.at(0).migration:
        steps = 1 if stream.yearly else schedule.spec.steps_per_year
        if isinstance(stream, Arrivals):
            arrivals += steps * stream.agents.sum()
        elif isinstance(stream, NetMigration):
            arrivals += (
                steps * stream.agents.flat[np.unique(stream.line_of, return_index=True)[1]].clip(0).sum()
            )
    if arrivals > schedule.agents and per_agent * arrivals > available_memory():
        raise ScenarioError(
            f"{arrivals:,.0f} agents would arrive in a year, beyond what memory holds.", "migration"
        )
    return min(1 + arrivals / schedule.agents, 2)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.0f} MB"
