"""The controls for a scenario's layers: mixing, age gaps, concurrency and numbers of partners."""

from collections.abc import Callable, Iterable
from typing import Any

import streamlit as st

from hivmix.cli.explorer.markup import literal
from hivmix.cli.explorer.variant import Keys, Variant
from hivmix.scenario.layers import NO_LIMIT, GraphLayer, LastingLayer, OneOffLayer
from hivmix.scenario.pairs import Pair

_AS_WRITTEN = "As written"
_SHARES = [step / 20 for step in range(21)]
_FACTORS = [step / 10 for step in range(1, 21)]
_LIMITS = [1, 2, 3, 4, 5, 6, 8, 10, 20, NO_LIMIT]
_YEARS = [0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30]
_FIRST_GAP = {"mean": 0, "sd": 4}
_MIXING = "The share of contacts kept for one's own kind. 0% is random mixing, and 100% is closed."


def layer_controls(variant: Variant) -> None:
    """Show a panel for each layer, and note what has been moved."""
    axes = [axis for axis, names in variant.spec.axes.items() if axis not in ("hiv", "sex") and names[1:]]
    axes = _mixing_everywhere(variant, axes)
    for index, (name, layer) in enumerate(variant.spec.layers.items()):
        with st.expander(literal(name), expanded=index == 0):
            if isinstance(layer, GraphLayer):
                st.caption("A fixed graph has nothing to move.")
                continue
            keys = ("layers", name)
            for axis in axes:
                label = f"Like with like, by {literal(axis)}"
                _dial(variant, (*keys, "mixing", axis), label, _SHARES, _share, default=0, hint=_MIXING)
            _age_gaps(variant, keys, layer)
            if isinstance(layer, LastingLayer):
                _partnerships(variant, keys)
            elif layer.beta is None:
                _factor(variant, (*keys, "rate"), "One-off contacts")
            else:
                _factor(variant, (*keys, "beta"), "Transmission rate")


def _mixing_everywhere(variant: Variant, axes: list[str]) -> list[str]:
    """Offer each trait's mixing in all layers at once. Returns the traits that are left to each layer."""
    layers = [name for name, layer in variant.spec.layers.items() if not isinstance(layer, GraphLayer)]
    if len(layers) < 2 or not axes:
        return axes
    left = []
    with st.expander("In every layer", expanded=True):
        for axis in axes:
            places = [("layers", name, "mixing", axis) for name in layers]
            share = st.select_slider(
                f"Like with like, by {literal(axis)}",
                [_AS_WRITTEN, *_SHARES],
                format_func=lambda stop: stop if stop == _AS_WRITTEN else _share(stop),
                key=variant.widget_key("mixing", axis),
                **_availability(variant, _MIXING, *places),
            )
            if share == _AS_WRITTEN:
                left.append(axis)
                continue
            for keys in places:
                variant.set(keys, share)
    return left


def _age_gaps(variant: Variant, keys: Keys, layer: LastingLayer | OneOffLayer) -> None:
    if sharing := [pair for pair in layer.couples.values() if pair.age_gap is None]:
        _age_gap(variant, (*keys, "age_gap"), sharing, "")
    for name, pair in layer.pairs.items():
        if pair.age_gap:
            _age_gap(variant, (*keys, "pairs", name, "age_gap"), [pair], f", {literal(name)}")


def _age_gap(variant: Variant, keys: Keys, pairs: list[Pair], whose: str) -> None:
    if variant.written(keys) is None:
        if not st.toggle("Choose partners by age", key=variant.widget_key(keys, variant.written(keys))):
            return
        variant.set(keys, dict(_FIRST_GAP))
    if all(pair.between for pair in pairs):
        hint = "How much older the pair's first side is: by default, the man."
        _dial(variant, (*keys, "mean"), f"Mean age gap{whose}", range(-5, 16), _years, default=0, hint=hint)
    label, hint = f"Spread of age gaps{whose}", "The standard deviation."
    _dial(variant, (*keys, "sd"), label, range(16), _years, default=_FIRST_GAP["sd"], hint=hint)


def _partnerships(variant: Variant, keys: Keys) -> None:
    label, hint = "Most partners at once", "Concurrency in this layer. 1 is serial monogamy."
    _dial(variant, (*keys, "max_partners"), label, _LIMITS, _limit, default=NO_LIMIT, hint=hint)
    if variant.written((*keys, "degree")) is not None:
        _factor(variant, (*keys, "degree"), "Mean number of partners")
    _dial(variant, (*keys, "duration"), "Mean time to a break-up", _YEARS, _years)


def _dial(
    variant: Variant,
    keys: Keys,
    label: str,
    stops: Iterable[float],
    words: Callable[[float], str],
    *,
    default: float | None = None,
    hint: str | None = None,
) -> None:
    """Show a slider that starts at the scenario's value. A schedule or a table gets a stop of its own."""
    written = variant.written(keys)
    start = default if written is None else written
    if isinstance(start, int | float):
        choices: list[Any] = sorted({start, *(stop for stop in stops if words(stop) != words(start))})
    else:
        choices = [start := _AS_WRITTEN, *stops]
    chosen = st.select_slider(
        label,
        choices,
        start,
        format_func=lambda stop: stop if stop == _AS_WRITTEN else words(stop),
        key=variant.widget_key(keys, variant.written(keys)),
        **_availability(variant, hint, keys),
    )
    if chosen != start:
        variant.set(keys, chosen)


def _factor(variant: Variant, keys: Keys, label: str) -> None:
    factor = st.select_slider(
        label,
        _FACTORS,
        1.0,
        format_func="{:g} \N{MULTIPLICATION SIGN}".format,
        key=variant.widget_key(keys, variant.written(keys)),
        **_availability(variant, "A factor on the scenario's own figures, for everyone.", keys),
    )
    if factor != 1:
        variant.scale(keys, factor)


def _availability(variant: Variant, hint: str | None, *places: Keys) -> dict[str, Any]:
    is_drawn = any(map(variant.is_drawn, places))
    return {"disabled": is_drawn, "help": "The scenario's draws set this." if is_drawn else hint}


def _share(share: float) -> str:
    return f"{share:.0%}"


def _years(years: float) -> str:
    return f"{years:g} year{'' if abs(years) == 1 else 's'}"


def _limit(partners: float) -> str:
    return "No limit" if partners == NO_LIMIT else f"{partners:g}"
