"""The living people of a model, many at a time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hivmix.agents.courses import CARE, SET_POINT_UNIT
from hivmix.agents.network import Network
from hivmix.agents.people import (
    BORN,
    IDS_PER_GENERATION,
    NEGATIVE,
    NEVER,
    STRATUM,
)
from hivmix.agents.rng import uniforms
from hivmix.agents.sampling import everyone_in
from hivmix.agents.stages import STAGES
from hivmix.errors import InputError, suggest
from hivmix.model.clinical import clinical_columns, clinical_names
from hivmix.model.journal import Journal
from hivmix.model.simulation import Simulation
from hivmix.scenario.values import known_level, selector


class Population:
    """A model's living agents. Methods take and give arrays of identifiers, which are never reused.

    `where` is a selector, as in a scenario: `{"group": "pwid", "age": [15, 24]}`. Counts are of agents;
    multiply by `model.scale` for real people.
    """

    def __init__(self, simulation: Simulation, journal: Journal | None = None) -> None:
        self._simulation, self._journal = simulation, journal

    def __len__(self) -> int:
        return self._simulation.engine.headcounts()[0]

    def count(self, where: Any = None) -> int:
        """Return how many agents a selector picks.

        Args:
            where: A selector, such as `{"group": "pwid", "age": [15, 24]}`. By default, everyone.

        Raises:
            InputError: If the selector names something that the scenario lacks.
        """
        return int(self._simulation.engine.people.heads[self._cells(where)].sum())

    def ids(self, where: Any = None) -> np.ndarray:
        """Return the identifiers of the people whom a selector picks.

        Args:
            where: A selector, such as `{"group": "pwid", "age": [15, 24]}`. By default, everyone.

        Raises:
            InputError: If the selector names something that the scenario lacks.
        """
        engine = self._simulation.engine
        return self._simulation.ids_of(everyone_in(engine.people, engine.threads, self._cells(where)))

    def matches(self, ids: ArrayLike, where: Any = None) -> np.ndarray:
        """Tell whether each of these people is alive and is picked by a selector.

        Args:
            ids: People's identifiers: one, or an array.
            where: A selector, such as `{"group": "pwid", "age": [15, 24]}`. By default, everyone.

        Raises:
            InputError: If the selector names something that the scenario lacks.
        """
        people, given = self._simulation.engine.people, np.atleast_1d(np.asarray(ids, np.int64))
        picked = self._simulation.are_alive(given)
        rows = people.rows[given[picked] % IDS_PER_GENERATION]
        picked[picked] = self._cells(where)[people.age_of[rows[:, BORN]], rows[:, STRATUM]]
        return picked

    def table(self, ids: ArrayLike | None = None) -> pd.DataFrame:
        """Return a row for each of these people, or for everyone.

        Args:
            ids: People's identifiers: one, or an array. By default, everyone's.

        Returns:
            The columns `id`, `sex`, `race`, `group`, `age` in completed years, `infected`, `hiv` and each
            trait. Then those that the scenario has, unless a trait has the name: `set_point` and `viral_load`
            in log10 copies/mL, the `cd4` stage and the state of `care`, all missing without HIV; `on_prep`;
            and the class of `adherence` that a person has, or would have, on oral PrEP.

        Raises:
            InputError: If someone is not alive.
        """
        simulation, people = self._simulation, self._simulation.engine.people
        slots = simulation.slots_of(self.ids() if ids is None else ids)
        rows, level = people.rows[slots], simulation.strata.level
        labels = {
            axis: pd.Categorical.from_codes(level[axis][rows[:, STRATUM]], pd.Index(names))
            for axis, names in simulation.spec.axes.items()
        }
        first = {
            "id": simulation.ids_of(slots),
            **{axis: labels.pop(axis) for axis in ("sex", "race", "group")},
        }
        age, infected = people.age_of[rows[:, BORN]].astype(int), level["hiv"][rows[:, STRATUM]] != NEGATIVE
        clinical = clinical_columns(simulation, slots, clinical_names(simulation.spec))
        return pd.DataFrame({**first, "age": age, "infected": infected, **labels, **clinical})

    def degree(self, ids: ArrayLike, layers: str | Iterable[str] | None = None) -> np.ndarray:
        """Return each person's number of partnerships, in these lasting layers or in all.

        Args:
            ids: People's identifiers: one, or an array.
            layers: The name of a lasting layer or a graph, or several. By default, all.

        Raises:
            InputError: If someone is not alive, or there is no such layer.
        """
        slots = self._simulation.slots_of(ids)
        return sum((each.degree(slots) for each in self._networks(layers)), np.zeros(len(slots), np.int64))

    def partnerships(
        self, ids: ArrayLike | None = None, layers: str | Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Return the partnerships under way, or those of some people. `a` is on a pair's first side.

        Args:
            ids: People's identifiers: one, or an array. By default, everyone's.
            layers: The name of a lasting layer or a graph, or several. By default, all.

        Returns:
            The columns `layer`, the identifiers `a` and `b`, and `start`, as a decimal year.

        Raises:
            InputError: If someone is not alive, or there is no such layer.
        """
        simulation, networks = self._simulation, self._networks(layers)
        a, b = np.concatenate([np.zeros((0, 2), int), *(network.members for network in networks)]).T
        start = np.concatenate([np.zeros(0, int), *(network.details["start"] for network in networks)])
        layer = np.repeat(np.arange(len(networks)), [network.size for network in networks])
        if ids is not None:
            chosen = np.zeros(simulation.engine.slots, bool)
            chosen[simulation.slots_of(ids)] = True
            theirs = chosen[a] | chosen[b]
            a, b, start, layer = a[theirs], b[theirs], start[theirs], layer[theirs]
        return pd.DataFrame(
            {
                "layer": pd.Categorical.from_codes(
                    layer, pd.Index([network.layer.name for network in networks])
                ),
                "a": simulation.ids_of(a),
                "b": simulation.ids_of(b),
                "start": simulation.year_at(start),
            }
        )

    def infections(self) -> pd.DataFrame:
        """Return the log of every infection so far, the dead included. A time is the start of its step.

        Returns:
            The columns `id`, `source` and `route`; `time`, `aids` and `died`, as decimal years;
            `died_of_aids`; `age`, `race`, `group`, `sex` and each trait at infection; and the
            `source_stage` and `source_care` at transmission. With `viral_load`, there is each `set_point`.
            With `migration`, there are the times at which people `arrived` with HIV or `left` with it.
        """
        simulation, log = self._simulation, self._simulation.engine.log.used
        ids = log["generation"].astype(np.int64) * IDS_PER_GENERATION + log["slot"]
        times = {
            column: np.where(log[name] == NEVER, np.nan, simulation.year_at(log[name].astype(int)))
            for column, name in {"time": "infected", "aids": "aids", "died": "died"}.items()
        }
        labels = {
            axis: pd.Categorical.from_codes(simulation.strata.level[axis][log["stratum"]], pd.Index(names))
            for axis, names in simulation.spec.axes.items()
            if axis != "hiv"
        }
        if simulation.spec.migration:
            times["arrived"] = np.where(
                log["arrived"], simulation.year_at(log["arrived"].astype(int)), np.nan
            )
            times["left"] = np.where(log["has_left"], times["died"], np.nan)
            times["died"] = np.where(log["has_left"], np.nan, times["died"])
        stage, care = log["source_stage"].astype(int), log["source_care"].astype(int)
        of_source = {
            column: pd.Categorical.from_codes(np.where(log["source"] < 0, -1, codes), pd.Index(names))
            for column, codes, names in [("source_stage", stage, STAGES), ("source_care", care, CARE)]
        }
        has_loads = "set_point" in clinical_names(simulation.spec)
        return pd.DataFrame(
            {
                "id": ids,
                "source": pd.arrays.IntegerArray(ids[log["source"]], log["source"] < 0),
                "route": pd.Categorical.from_codes(
                    log["route"].astype(int), pd.Index(simulation.spec.routes)
                ),
                **times,
                "died_of_aids": log["died_of_aids"].copy(),
                "age": (log["infected"].astype(int) - log["born"]).clip(min=0)
                // simulation.spec.steps_per_year,
                **labels,
                **of_source,
                **({"set_point": log["set_point"] * SET_POINT_UNIT} if has_loads else {}),
            }
        )

    def uniform(self, ids: ArrayLike, purpose: str, *, lasting: bool = False) -> np.ndarray:
        """Return a random number from 0 to 1 for each person: new each step, or `lasting` for their life.

        It depends only on the seed, the purpose and the person, so it disturbs no other draw.

        Args:
            ids: People's identifiers: one, or an array.
            purpose: A name for the decision. Each name has its own numbers.
            lasting: Whether a person gets the same number in every step.
        """
        engine = self._simulation.engine
        return uniforms((engine.lasting_key if lasting else engine.key)("user", purpose), np.atleast_1d(ids))

    def move(self, ids: ArrayLike, **levels: str) -> None:
        """Change these people's group, or a trait. Partnerships that it rules out end.

        Args:
            ids: People's identifiers: one, or an array.
            **levels: What they become, as in `group="pwid"`.

        Raises:
            InputError: If someone is not alive, or there is no such level.
        """
        spec = self._simulation.spec
        axes = {
            axis: names for axis, names in spec.axes.items() if axis not in ("hiv", *spec.counted.values())
        }
        to = {axis: known_level(axes, axis, level) for axis, level in levels.items()}
        self._simulation.engine.reassign(self._to_change(ids, "moved"), self._simulation.strata.moved(to))

    def diagnose(self, ids: ArrayLike) -> None:
        """Test these people. Those with HIV learn of it, unless they are in `care.testing.window`.

        Args:
            ids: People's identifiers: one, or an array.

        Raises:
            InputError: If someone is not alive.
        """
        self._simulation.diagnose(self._to_change(ids, "diagnosed"))

    def infect(self, ids: ArrayLike, route: str = "initial") -> None:
        """Infect those of these people who are uninfected. Every route but `initial` counts as incidence.

        Args:
            ids: People's identifiers: one, or an array.
            route: `initial`, `mother-to-child`, or the name of a layer or an outside source.

        Raises:
            InputError: If someone is not alive, or there is no such route.
        """
        routes = self._simulation.spec.routes
        if route not in routes:
            raise InputError(f"There is no route called '{route}'. {suggest(route, routes)}")
        self._simulation.engine.introduce(self._to_change(ids, "infected"), routes.index(route))

    def _remove(self, ids: ArrayLike) -> None:
        self._simulation.engine.remove(self._to_change(ids, "removed"))

    def _to_change(self, ids: ArrayLike, how: str) -> np.ndarray:
        """Return these people's slots, and note the change, which no scenario would repeat."""
        slots = self._simulation.slots_of(ids)
        if self._journal and len(slots):
            self._journal.note(f"people {how} by hand")
        return slots

    def _cells(self, where: Any) -> np.ndarray:
        return self._simulation.strata.mask(selector(where, self._simulation.spec.axes))

    def _networks(self, layers: str | Iterable[str] | None) -> list[Network]:
        self._simulation.engine.settle_changes()
        by_name = {network.layer.name: network for network in self._simulation.engine.networks}
        names = list(by_name if layers is None else [layers] if isinstance(layers, str) else layers)
        for name in set(names) - set(by_name):
            raise InputError(f"There is no lasting layer called '{name}'. {suggest(name, by_name)}")
        return [by_name[name] for name in names]
