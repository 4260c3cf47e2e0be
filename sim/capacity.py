"""Whether a run has too many agents for the machine."""

import os
from collections.abc import Callable
from contextlib import suppress
from math import floor, log10
from pathlib import Path

import psutil

from hivmix.agents.infections import CASE, INFECTION
from hivmix.agents.partnerships import PARTNERSHIP
from hivmix.agents.people import AGES
from hivmix.census import LABELS, MEASURES
from hivmix.rulebook.rulebook import Rulebook
from hivmix.scenario.schema import MOST_AGENTS, Spec
from hivmix.scenario.values import ScenarioError

_BYTES_PER_SLOT = 10  # stratum, birth, generation, row of the log, and a few bits
_BYTES_PER_PROCESS = 400e6
_ALLOWANCE_FOR_GROWTH_AND_SCRATCH = 1.4


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_memory() -> int:
    """Return the bytes that this process could still take, within any limit set on it."""
    limits, used = [psutil.virtual_memory().available], psutil.Process().memory_info()
    with suppress(OSError, ValueError):  # a container's or a batch job's
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    with suppress(AttributeError):  # only some systems have it
        if (cap := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
            limits.append(cap - used.vms)
    return max(min(limits), 0)


def _memory_needed(book: Rulebook) -> tuple[float, float]:
    """Return the bytes for the census, and those for each agent."""
    spec, lasting, everyone = book.spec, book.at(0).lasting, book.start.people.sum()
    per_agent = _BYTES_PER_SLOT + (CASE.itemsize + INFECTION.itemsize) * book.start.infected.sum() / everyone
    for layer in lasting:
        wanted = layer.mixing.wanted[layer.mixing.band_of]
        degree = wanted.max() if layer.mixing.per_person else (book.start.people * wanted).sum() / everyone
        per_agent += 2 + degree / 2 * PARTNERSHIP.itemsize
    years, kinds = spec.end - spec.start, book.strata.combined(LABELS).max() + 1
    by_cohort = 4 * book.strata.size * (AGES + years) * spec.steps_per_year
    by_year = 8 * len(MEASURES) * AGES * kinds
    return by_cohort + by_year * years, per_agent * _ALLOWANCE_FOR_GROWTH_AND_SCRATCH


def runs_that_fit(spec: Spec) -> int:
    """Return how many processes could each hold a run of this scenario."""
    census, per_agent = _memory_needed(book := Rulebook(spec))
    return int(available_memory() / (_BYTES_PER_PROCESS + census + per_agent * book.agents))


def check_memory(book: Rulebook) -> None:
    """Refuse a run that is bound to run out of memory."""
    census, per_agent = _memory_needed(book)
    if entry := book.at(0).entry:  # those who come in the first year, at least
        steps = book.spec.steps_per_year
        growth = (1 + entry.per_person) ** steps + steps * entry.fixed / book.agents
        if growth > 2 and per_agent * book.agents * growth > available_memory():
            raise ScenarioError(
                f"the population would grow {growth:,.3g}-fold in a year, beyond what memory holds.", "entry"
            )
        per_agent *= min(growth, 2)
    needed = census + per_agent * book.agents
    if needed < 50e6:
        return
    if needed > (free := available_memory()) or book.agents > MOST_AGENTS:
        most = min((free - census) / per_agent, MOST_AGENTS)
        advice = (
            f"About {two_figures(most, floor):,} would fit." if most >= 1 else "Use fewer traits or steps."
        )
        message = f"{book.agents:,} agents need {needed / 1e9:,.1f} GB of memory"
        raise ScenarioError(f"{message}, and {free / 1e9:,.1f} GB is free. {advice}", "agents")


def two_figures(number: float, rounding: Callable[[float], int]) -> int:
    """Round a number to two significant figures."""
    unit = 10 ** max(floor(log10(number)) - 1, 0)
    return rounding(number / unit) * unit
