"""Running a scenario to a year, and setting its network beside the one asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import nan
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
import pandas as pd

from hivmix.diagnostics.figures import requested_and_realised
from hivmix.diagnostics.samples import graph_among, neighbourhoods
from hivmix.diagnostics.structure import structure
from hivmix.diagnostics.tables import ALL_LAYERS, Inspector, table_of
from hivmix.diagnostics.verdicts import verdicts
from hivmix.display import notebook_html
from hivmix.errors import InputError, suggest
from hivmix.model.model import Model, simulation_of
from hivmix.rulebook.scenario import ScenarioLike, seeded, spec_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PEOPLE_IN_GRAPH = 50_000

_MEANS = ("mean_degree", "acts_per_person", "contacts_per_person", "beta")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NetworkCheck:
    """Network diagnostics at the end of a year: target statistics beside simulated ones.

    Tables of figures have three columns of values: `requested` (the scenario's target), `allowed` (what
    is left of it once both sides' demand is balanced) and `realised` (what the model formed).

    Attributes:
        model: The model, stopped there.
        year: That year.
        people: The living, a row for each agent.
        partnerships: Those under way, a row for each.
        diagnostics: Each `layer`'s `statistic`s, with the `standard_error` of those that get a verdict.
            The layer `(all)` is the persistent ones together.
        history: The statistics at the end of every `year` so far, less those of the graph's structure.
        by_kind: Mean degree, or one-off acts a year, by stratum: each `level` of age and of each `trait`.
        mixing: The mixing matrices: by `layer` and `trait`, the share of the `own` level's partners who
            are at the `partner` level.
    """

    model: Model
    year: int
    people: pd.DataFrame
    partnerships: pd.DataFrame
    diagnostics: pd.DataFrame
    history: pd.DataFrame
    by_kind: pd.DataFrame
    mixing: pd.DataFrame

    def __repr__(self) -> str:
        return f"<NetworkCheck of {self.model.scenario.name} at the end of {self.year}>"

    def _repr_html_(self) -> str:
        caption = f"The network of {self.model.scenario.name} at the end of {self.year}"
        return notebook_html(caption, self.verdicts())

    def plot(self, statistic: str | None = None) -> "Figure":
        """Draw a statistic of `history` by year, for each layer. By default, mean degree or one-off acts.

        Args:
            statistic: A value of `history["statistic"]`, such as `concurrency` or `duration`.

        Returns:
            A Matplotlib figure, with a panel for each layer.

        Raises:
            InputError: If this network has no such statistic.
        """
        known = list(self.history["statistic"].unique())
        statistic = statistic or next((name for name in _MEANS if name in known), _MEANS[0])
        if statistic not in known:
            raise InputError(f"This network has no statistic '{statistic}'. {suggest(statistic, known)}")
        table = self.history[self.history["statistic"] == statistic]
        return requested_and_realised(table, x="year", statistic=statistic)

    def verdicts(self) -> pd.DataFrame:
        """Judge each target statistic that the scenario states.

        Returns:
            `layer`, `statistic`, `requested`, `allowed`, `realised` and `verdict`. The verdict is `met`
            (within 3%, or 0.2 years for an age gap), `within chance` (Monte Carlo error explains the gap),
            `not allowed` (balancing demand does) or `missed` (neither does).
        """
        return verdicts(self.diagnostics)

    def graph(self, people: int = PEOPLE_IN_GRAPH) -> nx.MultiGraph:
        """Return the network or, if it has more people, random ones and those linked to them.

        Args:
            people: The most agents to include.

        Returns:
            A graph of its own. Nodes are agents' identifiers, with their traits. Edges are partnerships,
            keyed by layer, with their `layer` and `start`.
        """
        ids = self.people["id"].to_numpy()
        if len(ids) <= people:
            return graph_among(self.model, ids)
        starts = np.random.default_rng(self.model.seed).choice(ids, people, replace=False)
        return graph_among(self.model, neighbourhoods(self.model, starts.tolist(), people))


def check_network(
    scenario: ScenarioLike,
    *,
    year: int | None = None,
    agents: int | str | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> NetworkCheck:
    """Run a scenario to the end of a year, and compare its network with the one that it asks for.

    Args:
        scenario: A bundled name, a YAML path, a mapping or a `Scenario`.
        year: By default the first that is simulated. The scenario's `start` gives the starting network.
        agents: How many people to simulate, or `"all"`. By default, the scenario's.
        seed: By default the scenario's, or 1 if it has none.
        set: New values for dotted keys, as in `{"layers.main.degree": 0.5}`.
        threads: By default, one for each core. Results do not depend on it.
        progress: Called with the years done and their total.

    Returns:
        The diagnostics, and the model stopped at the end of `year`.

    Raises:
        InputError: If the scenario is invalid or has no layers, or `year` is not a whole year from its start.

    Examples:
        >>> from hivmix.diagnostics import check_network
        >>> check = check_network("simple", agents=2000, set={"layers.main.degree": 0.5})
        >>> figures = check.diagnostics.set_index(["layer", "statistic"])
        >>> figures.loc[("main", "mean_degree"), ["requested", "realised"]].round(1).tolist()
        [0.5, 0.5]
    """
    ready = seeded(scenario, set, agents=agents, seed=seed)
    spec = spec_of(ready)
    year = spec.start + 1 if year is None else year
    if not isinstance(year, int | np.integer) or year < spec.start:
        raise InputError(
            f"The year must be a whole number from {spec.start}, when {ready.name} starts, not {year}."
        )
    if not spec.layers:
        raise InputError(f"{ready.name} has no layers, so it has no network.")
    model = Model(ready, until=max(int(year), spec.end), threads=threads)
    inspector, years = Inspector(model), {}
    for now in range(spec.start, year + 1):
        model.run(now)
        years[now] = inspector.look()
        if progress:
            progress(now - spec.start + 1, year - spec.start + 1)
    people, partnerships = model.population.table(), model.population.partnerships()
    named = simulation_of(model).named
    return NetworkCheck(
        model=model,
        year=int(year),
        people=people.assign(node=named.labels.reindex(people["id"]).array) if named else people,
        partnerships=partnerships,
        diagnostics=pd.concat(
            [years[year], _structures(people, partnerships, model.seed)], ignore_index=True
        ),
        history=pd.concat(years, names=["year"]).reset_index("year").reset_index(drop=True),
        by_kind=inspector.by_kind(),
        mixing=inspector.mixing(),
    )


def _structures(people: pd.DataFrame, partnerships: pd.DataFrame, seed: int) -> pd.DataFrame:
    traits = people.drop(columns=["sex", "hiv"]).set_index("id")
    parts = dict(list(partnerships.groupby("layer", observed=True)))
    if len(parts) > 1:
        parts[ALL_LAYERS] = partnerships
    rows = [
        (layer, name, nan, nan, value)
        for layer, part in parts.items()
        for name, value in structure(part, traits, seed)
    ]
    return table_of(rows, "layer", "statistic")
