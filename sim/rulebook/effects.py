"""What a programme does to the people whom it covers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import Any, Literal

from hivmix.errors import InputError, suggest
from hivmix.scenario.schema import Spec
from hivmix.scenario.values import ScenarioError

BIRTH = "mother-to-child"
COVERAGE_LEVELS = ("no", "yes")
FACTORS = ("risk", "susceptibility", "infectiousness", "progression", "mortality", "partners")
SHARES = ("avoidance", "serosorting")


@dataclass(frozen=True, kw_only=True)
class Effects:
    """Factors and limits for the people that a programme covers. The defaults change nothing.

    Attributes:
        routes: Where it acts: names of layers or outside sources, `sex`, `needle`, `mother-to-child` or
            `all`. By default every layer, or every outside source if there is no layer.
        risk: The factor on an act's risk if either partner is covered, as with a condom.
        susceptibility: The factor if the person exposed is covered.
        infectiousness: The factor if the person with HIV is covered.
        progression: The factor on the hazard of AIDS.
        mortality: The factor on the hazard of death from AIDS.
        partners: The factor on mean degree, and on the rate of one-off contacts.
        max_partners: A lower limit than the layer's own on partners at once.
        avoid: A selector for the partners whom they avoid.
        avoidance: The share of contacts with those that they refuse.
        serosorting: The share of contacts that they refuse with people whose known status differs.
        age_gap: The mean and standard deviation of the age gap in their new couples.
        provides: `art` or `prep`, if they count as being on it. In a scenario with `care` or `prep`, that
            section then says what the drugs do.

    Raises:
        InputError: If a factor is negative, or a share is not from 0 to 1.

    Examples:
        >>> import hivmix
        >>> model = hivmix.Model("simple", agents=2000, seed=1, until=2002)
        >>> prep = model.programme("prep", hivmix.Effects(susceptibility=0))
        >>> prep.enrol(model.population.ids())
        >>> float(model.run().results().counts["new_infections"].sum())
        0.0
    """

    routes: Sequence[str] = ()
    risk: float = 1.0
    susceptibility: float = 1.0
    infectiousness: float = 1.0
    progression: float = 1.0
    mortality: float = 1.0
    partners: float = 1.0
    max_partners: int | None = None
    avoid: Any = field(default=None, hash=False)
    avoidance: float = 0.0
    serosorting: float = 0.0
    age_gap: tuple[float, float] | None = None
    provides: Literal["art", "prep"] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "routes", (self.routes,) if isinstance(self.routes, str) else tuple(self.routes)
        )
        for name in (*FACTORS, *SHARES):
            value, most = getattr(self, name), 1 if name in SHARES else inf
            if not (isinstance(value, Real) and 0 <= float(value) <= most and float(value) < inf):
                allowed = "from 0 to 1" if most == 1 else "0 or more"
                raise InputError(f"The effect {name} must be {allowed}, not {value!r}.")
        if self.max_partners is not None and self.max_partners < 0:
            raise InputError(f"The effect max_partners must be 0 or more, not {self.max_partners}.")
        if self.age_gap is not None and (len(self.age_gap) != 2 or self.age_gap[1] < 0):
            raise InputError(f"The effect age_gap is a mean and a standard deviation, not {self.age_gap}.")
        if self.provides not in (None, "art", "prep"):
            raise InputError(f"A programme provides 'art' or 'prep', not {self.provides!r}.")
        if self.avoidance > 0 and self.avoid is None:
            raise InputError("The effect avoidance needs `avoid`, to say whom they avoid.")


def changes_anything(effects: Effects) -> bool:
    """Tell whether being covered makes any difference."""
    has_factors = any(getattr(effects, name) != 1 for name in FACTORS)
    return has_factors or reshapes_network(effects) or effects.provides is not None


def reshapes_network(effects: Effects) -> bool:
    """Tell whether those covered choose partners differently, and so need strata of their own."""
    limits = effects.max_partners is not None or effects.age_gap is not None
    return limits or effects.partners != 1 or effects.avoidance > 0 or effects.serosorting > 0


def routes_reached(names: Sequence[str], spec: Spec) -> set[str]:
    """Return the routes that these names stand for. None at all means the layers, or else the outside."""
    if not names:
        return set(spec.layers or spec.outside)
    meanings = {"all": {*spec.layers, *spec.outside, *[BIRTH] * bool(spec.births)}}
    meanings |= {name: {name} for name in spec.routes[1:]}
    for kind in ("sex", "needle"):  # a layer that is so named does not hide the rest of its kind
        layers = {name for name, layer in spec.layers.items() if layer.route == kind}
        meanings[kind] = meanings.get(kind, set()) | layers
    for name in set(names) - set(meanings):
        raise InputError(f"There is no route or layer called '{name}'. {suggest(name, meanings)}")
    return {route for name in names for route in meanings[name]}


def checked_routes(names: Sequence[str], spec: Spec, *path: str) -> set[str]:
    """Return the routes reached. An unknown name is a fault of the `routes` at this path of the scenario."""
    try:
        return routes_reached(names, spec)
    except InputError as error:
        raise ScenarioError(f"t{str(error)[1:]}", *path, "routes") from None


def coverage_axis(programme: int) -> str:
    """Return the name of the axis that sets a programme's people apart."""
    return f" programme {programme}"  # the space keeps it apart from any trait
