"""A scenario that has been read and checked."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import replace
from hashlib import blake2b
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hivmix.errors import InputError
from hivmix.files.yaml_files import dump_yaml
from hivmix.rulebook.dry_run import dry_run
from hivmix.rulebook.partner_functions import with_grids
from hivmix.scenario.schema import FORMAT, Spec
from hivmix.scenario.sources import Source, read_source
from hivmix.scenario.validation import validated
from hivmix.scenario.values import ScenarioError

DEFAULT_SEED = 1
_NOT_IN_DRY_RUN = ("title", "agents", "seed", "replicates", "first_replicate", "skip_replicates", "draws")
_MOST_RECENT = 32
_recent: dict[bytes, np.ndarray] = {}  # the possible cells of those that passed it, the oldest first

ScenarioLike: TypeAlias = "str | PathLike[str] | Mapping[str, Any] | Scenario"


class Scenario:
    """Everything that a run assumes. It never changes: `with_settings` makes another.

    Args:
        source: A bundled scenario's name, the path of a YAML file, or a mapping with the same keys.
        set: New values for dotted keys, as in `{"layers.main.degree": 0.5}`. They hold over the `draws`.
            A list's items go by the numbers that they have before any of these settings.

    Attributes:
        name: The bundled name, or the file's.

    Raises:
        InputError: If the scenario cannot be run. The message names the file, the line and the key.

    Examples:
        >>> import hivmix
        >>> shorter = hivmix.Scenario("simple", set={"layers.main.duration": 0.5})
        >>> shorter.to_dict()["layers"]["main"]["duration"]
        0.5
    """

    name: str
    _source: Source
    _spec: Spec

    def __init__(self, source: ScenarioLike, *, set: Mapping[str, Any] | None = None) -> None:
        self._source = _source_of(source)
        if isinstance(source, Scenario):
            self.name = source.name
        else:
            self.name = "scenario" if isinstance(source, Mapping) else Path(source).stem
        if set:
            self._source = self._source.with_settings(set)
        try:
            self._source = with_grids(self._source)
            data = self._source.substituted()
            self._spec = validated(data)
            self._possible = _dry_run_once(self._spec, data)
        except ScenarioError as error:
            raise self._source.explain(error) from None

    def __repr__(self) -> str:
        return f"<Scenario {self.name}, {self._spec.start}-{self._spec.end}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_yaml() == other.to_yaml()

    def __hash__(self) -> int:
        return hash(self.to_yaml())

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_spec": None}  # pickle cannot name the schema's generic classes

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_spec": validated(state["_source"].substituted())}

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """Return a copy with new values for some dotted keys. None removes a key.

        Args:
            settings: As in `{"layers.main.degree": 0.5}`. Rates are for a year, and lengths are in years.

        Raises:
            InputError: If the changed scenario cannot be run.
        """
        return Scenario(self, set=settings) if settings else self

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario as plain data, with `extends` resolved and tables read in."""
        return deepcopy({"format": FORMAT, **self._source.data})

    def to_yaml(self) -> str:
        """Return the text of a file that needs no other."""
        return dump_yaml({"format": FORMAT, **self._source.data})


def _dry_run_once(spec: Spec, data: dict[str, Any]) -> np.ndarray:
    """Do the dry run, unless a recent scenario that passed it differs only in what it does not read."""
    unread = _NOT_IN_DRY_RUN if spec.prep else (*_NOT_IN_DRY_RUN, "interventions")
    read = {key: value for key, value in data.items() if key not in unread}
    key = blake2b(repr((read, spec.axes, spec.shaped)).encode()).digest()
    if (possible := _recent.pop(key, None)) is None:
        possible = dry_run(spec)
    _recent[key] = possible
    for oldest in list(_recent)[:-_MOST_RECENT]:
        _recent.pop(oldest, None)
    return possible.copy()


def spec_of(scenario: Scenario) -> Spec:
    """Return the checked values, for use within the package."""
    return scenario._spec


def possible_cells(scenario: Scenario) -> np.ndarray:
    """Return a mask of the cells that anyone can ever be in, barring interventions."""
    return scenario._possible


def with_source_line(scenario: Scenario, error: ScenarioError) -> InputError:
    """Return an error with the file and line of the key at fault."""
    return scenario._source.explain(error)


def with_overrides(source: ScenarioLike, set: Mapping[str, Any] | None = None, **keys: Any) -> Scenario:
    """Return a scenario with these settings, and with those of its top-level keys that are not None."""
    settings = {**(set or {}), **{key: value for key, value in keys.items() if value is not None}}
    if not isinstance(source, Scenario):
        return Scenario(source, set=settings)
    data = source._source.data
    unchanged = all(type(value) in (int, str) and data.get(key) == value for key, value in settings.items())
    is_drawn = any(key in draw for draw in source._spec.draws for key in settings)
    return source if unchanged and not is_drawn else source.with_settings(settings)


def relabelled(scenario: Scenario, **keys: Any) -> Scenario:
    """Return a scenario with new values for keys that no rule reads, so that it needs no second check."""
    keys = {key: value for key, value in keys.items() if value != getattr(scenario._spec, key)}
    if not keys:
        return scenario
    defaults = [key for key, value in keys.items() if value == Spec.model_fields[key].default]
    data = {key: value for key, value in (scenario._source.data | keys).items() if key not in defaults}
    changed = object.__new__(Scenario)
    vars(changed).update(vars(scenario))
    changed._source = replace(scenario._source, data=data)
    changed._spec = scenario._spec.model_copy(update=keys)
    return changed


def for_replicate(scenario: Scenario, replicate: int) -> Scenario:
    """Return the scenario with the draw of parameters that falls to this replicate."""
    draws = scenario._spec.draws
    return scenario.with_settings({"draws": None, **draws[replicate % len(draws)]}) if draws else scenario


def keys_after(source: ScenarioLike, settings: Mapping[str, Any], keys: Iterable[str]) -> dict[str, str]:
    """Return what each dotted key is called once these settings have renumbered the scenario's lists."""
    if not settings:
        return {key: key for key in keys}
    return _source_of(source).keys_after(settings, keys)


def _source_of(source: ScenarioLike) -> Source:
    if isinstance(source, Scenario):
        return source._source
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"A scenario is a name, a path or a mapping, not {type(source).__name__}.")
    try:
        return read_source(source)
    except ScenarioError as error:
        raise InputError(f"{str(error)[0].upper()}{str(error)[1:]}") from None


def seeded(scenario: ScenarioLike, set: Mapping[str, Any] | None = None, **keys: Any) -> Scenario:
    """Return the scenario with these settings and top-level keys, and with a seed in any case."""
    ready = with_overrides(scenario, set, **keys)
    return ready if spec_of(ready).seed is not None else relabelled(ready, seed=DEFAULT_SEED)
