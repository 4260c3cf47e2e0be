"""Compiling the usual kernels at the first run, so that no later run or worker has to."""

from typing import Any

from hivmix.agents.compiling import kernel

_ADULTS = {"age": [15, 119]}
USES_EVERY_KERNEL: dict[str, Any] = {
    "start": 2000,
    "end": 2002,
    "steps_per_year": 4,
    "agents": "all",
    "seed": 1,
    "population": {"size": 500},
    "entry": {"age": 15, "rate": 0.1},
    "births": {"fertility": [{"where": _ADULTS, "value": 0.1}]},
    "deaths": 0.01,
    "layers": {
        "lasting": {"type": "lasting", "where": _ADULTS, "degree": 1, "duration": 9, "acts": "any"},
        "one-off": {"type": "one-off", "where": _ADULTS, "rate": 200, "acts": "any"},
    },
    "transmission": {"per_act": {"any": 0.001}},
    "awareness": 0.5,
    "clocks": {"aids": {"type": "hazards", "hazards": [0.2]}},
    "initial_infections": {"prevalence": 0.2},
    "outside": {"imports": {"rate": 0.1}},
    "interventions": [
        {"type": "fewer-partners", "start": 2001, "coverage": 0.5},
        {"type": "prep", "start": 2001, "coverage": 0.5, "tests": 1, "routes": "all"},
        {"type": "art", "start": 2001, "coverage": 0.5, "routes": "all"},
    ],
}


@kernel
def _marker() -> None:
    """Stand for all the kernels in numba's cache."""


def is_first_use() -> bool:
    """Tell, once, whether numba has a cache with none of these kernels in it."""
    marker: Any = _marker
    if marker.signatures:
        return False
    marker()
    return bool(marker.stats.cache_misses and marker.stats.cache_path)
