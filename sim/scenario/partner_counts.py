"""Which layers' partners a scenario counts. Each gives people an axis, such as `main_partners`.

Selectors are checked against the axes, so this reads the scenario's data before they are checked.
"""

import re
from collections.abc import Iterable, Iterator
from math import ceil, sqrt
from typing import Any, NamedTuple

from hivmix.scenario.values import PARTNERS, ScenarioError

MOST_COUNTED = 30
_USUAL = 2  # the last level: that many partners or more
_MOST_WITH_TRANSITIVITY = 8  # its degrees are held, or closing triangles would favour the well connected
_BEFORE_ANY_PARTNERS = ("population", "entry", "initial_infections")
_NOT_ABOUT_FORMATION = ("duration", "becomes", "protection", "disclosure")
_LEVEL = re.compile(r"(\d{1,3})(\+?)")


class PartnerCounts(NamedTuple):
    """The levels of each counted layer's axis, by the layer's name.

    A layer is *shaped* if its whole degree distribution is held, and not only the mean.
    """

    levels: dict[str, tuple[str, ...]]
    shaped: frozenset[str]


def partner_counts(data: dict[str, Any]) -> PartnerCounts:
    """Return the counts that a scenario's rules need."""
    layers = {
        str(name): layer
        for name, layer in _mapping(data.get("layers")).items()
        if _mapping(layer).get("type") in ("lasting", "persistent", "graph")
        and f"{name}{PARTNERS}" not in (*_mapping(data.get("traits")), "max_partners", "count_partners")
    }
    lasting = {name for name, layer in layers.items() if layer["type"] != "graph"}
    needs, shaping = [], []
    rules = {key: value for key, value in data.items() if key not in ("parameters", "draws")}
    for path, name, given in _mentions(rules, {name + PARTNERS: name for name in layers}, ()):
        if path[0] in _BEFORE_ANY_PARTNERS or (path[0] == "migration" and path[2] in ("arrive", "with_hiv")):
            raise ScenarioError("nobody has partners yet when this is settled.", *path)
        if [type(each) for each in _items(given)] == [int, int] and given[1] > given[0] + 1:
            low, high = given
            raise ScenarioError(
                f"this is no range. List each number, or write ['{low}', '{high}'] for just those two.",
                *path,
            )
        needs.append((name, _last_level(given)))
        if path[0] == "layers" and path[2] not in _NOT_ABOUT_FORMATION and {path[1], name} <= lasting:
            shaping += [(name, 1), (str(path[1]), _USUAL)]
    by = data.get("results_by")
    needs += [(name, _USUAL) for name in layers if name + PARTNERS in (_items(by) or [by])]
    for name in lasting:
        if shares := layers[name].get("degree_shares"):
            lines = [each["value"] for each in _items(shares) if "value" in _mapping(each)] or [shares]
            shaping.append((name, max(len(_items(each)) - 1 for each in lines)))
        if layers[name].get("transitivity"):
            mean = max(_values(layers[name].get("degree")), default=1)
            shaping.append((name, min(ceil(mean + 2 * sqrt(mean)), _MOST_WITH_TRANSITIVITY)))
    for cap in map(_mapping, _items(data.get("partner_caps"))):
        most = int(max(_values(cap.get("most")), default=1))
        shaping += [(name, most) for name in map(str, _items(cap.get("layers"))) if name in lasting]

    levels = {}
    for name, layer in layers.items():
        stated, limit = layer.get("count_partners"), layer.get("max_partners")
        lasts = [last for each, last in needs + shaping if each == name] + [stated] * (type(stated) is int)
        if lasts:
            last = min(max(*lasts, 1), MOST_COUNTED)
            is_exact = stated is None and type(limit) is int and 0 < limit <= last
            levels[name] = (
                (*map(str, range(limit + 1)),) if is_exact else (*map(str, range(last)), f"{last}+")
            )
    return PartnerCounts(levels, frozenset(name for name, _ in shaping))


def counts_named(selectors: Any, layers: Iterable[str]) -> dict[str, int]:
    """Return the `count_partners` that these layers need for selectors from outside the scenario."""
    counts: dict[str, int] = {}
    for _, name, given in _mentions([selectors], {name + PARTNERS: name for name in layers}, ("",)):
        counts[name] = min(max(counts.get(name, 1), _last_level(given)), MOST_COUNTED)
    return counts


def _mapping(value: Any) -> dict[Any, Any]:
    return value if isinstance(value, dict) else {}


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _mentions(value: Any, axes: dict[str, str], path: tuple[Any, ...]) -> Iterator[tuple[Any, str, Any]]:
    """Give the path, the layer and the value of each key that names a count."""
    for key, child in (value.items() if isinstance(value, dict) else enumerate(value)) if axes else ():
        if key in axes and len(path) > 1:
            yield (*path, key), axes[key], child
        elif isinstance(child, dict | list | tuple):
            yield from _mentions(child, axes, (*path, key))


def _last_level(given: Any) -> int:
    """Return the lowest last level that tells these numbers of partners from others."""
    found = [_LEVEL.fullmatch(str(each)) for each in (given if isinstance(given, list | dict) else [given])]
    return max((int(each[1]) + (not each[2]) for each in found if each), default=_USUAL)


def _values(given: Any) -> Iterator[float]:
    """Give the values in a number by person."""
    if type(given) in (int, float) and 0 <= given < 1e9:
        yield given
    for key, child in given.items() if isinstance(given, dict) else enumerate(_items(given)):
        if key not in ("where", "times"):
            yield from _values(child)
