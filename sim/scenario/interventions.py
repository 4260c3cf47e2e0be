"""The schema of interventions. There is one mechanism, and each type is a row of defaults for it."""

from math import floor
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from hivmix.errors import suggest
from hivmix.scenario.layers import NO_LIMIT
from hivmix.scenario.pairs import AgeGap
from hivmix.scenario.synonyms import INTERVENTION_TYPES
from hivmix.scenario.values import (
    Amount,
    Assignment,
    Name,
    Part,
    Probability,
    ScenarioError,
    Schedule,
    Selector,
    Year,
    has_keys,
)


class Kind(NamedTuple):
    """A type of intervention."""

    effects: dict[str, float] = {}  # those that `efficacy` replaces
    defaults: dict[str, Any] = {}
    only: dict[str, Any] = {}  # whom it can be for, whatever `where` says
    needs: str | None = None


_KNOWN = ["diagnosed", "aids"]
_AZT_UPTAKE = {1986: 0.0, 1987: 0.07, 1988: 0.4, 1989: 0.73}  # Bloom and Glied

KINDS = {
    "condoms": Kind({"risk": 0.2}, {"routes": "sex"}),
    "clean-needles": Kind({"risk": 0.2}, {"routes": "needle"}),
    "fewer-acts": Kind({"risk": 0.5}, {"routes": "sex"}),
    "fewer-partners": Kind({"partners": 0.5}, {"routes": "sex"}),
    "less-concurrency": Kind(defaults={"routes": "sex", "max_partners": 1}),
    "avoid-partners": Kind({"avoidance": 1.0}, {"routes": "sex"}, needs="avoid"),
    "age-gap": Kind(defaults={"routes": "sex", "age_gap": {"mean": 0, "sd": 2}}),
    "serosorting": Kind({"serosorting": 0.8}, {"routes": "sex"}),
    "move": Kind(defaults={"for_life": True}, needs="to"),
    "testing": Kind({"infectiousness": 0.5}, {"tests": 1}),
    "partner-notification": Kind({"infectiousness": 0.5}, {"tests": 0, "reach": "tracing", "top_up": False}),
    "treat-cofactor": Kind(needs="to"),
    "circumcision": Kind({"susceptibility": 0.4}, {"routes": "sex", "for_life": True}, {"sex": "male"}),
    "blood-screening": Kind({"susceptibility": 0.01}, {"routes": "blood"}),
    "pmtct": Kind(
        {"infectiousness": 1 / 3}, {"routes": "mother-to-child"}, {"sex": "female", "hiv": "positive"}
    ),
    "azt": Kind(
        {"progression": 1 / 3},
        {"coverage": _AZT_UPTAKE, "top_up": False},
        {"hiv": ["undiagnosed", "diagnosed"]},
    ),
    "art": Kind(
        {"infectiousness": 0.04, "progression": 0.2, "mortality": 0.2},
        {"routes": ["sex", "needle", "mother-to-child"]},
        {"hiv": _KNOWN},
    ),
    "prep": Kind({"susceptibility": 0.1}, only={"hiv": "negative"}),
    "custom": Kind(),
}

Routes = Annotated[
    list[Name],
    BeforeValidator(
        lambda routes: routes if isinstance(routes, list | tuple) else [routes],
        json_schema_input_type=str | list[str],
    ),
]


class EffectKeys(Part):
    """What happens to the people covered."""

    routes: Routes = []
    """Where it acts: layers or outside sources, `sex`, `needle`, `mother-to-child` or `all`. By default, the
    type's routes, or else every layer, or every outside source if there is no layer."""
    risk: Schedule[Amount] | None = None
    """The factor on an act's risk if either partner is covered."""
    susceptibility: Schedule[Amount] | None = None
    """The factor if the person exposed is covered."""
    infectiousness: Schedule[Amount] | None = None
    """The factor if the person with HIV is covered."""
    progression: Schedule[Amount] | None = None
    """The factor on the hazard of AIDS."""
    mortality: Schedule[Amount] | None = None
    """The factor on the hazard of death from AIDS."""
    partners: Schedule[Amount] | None = None
    """The factor on mean degree, and on the rate of one-off contacts."""
    max_partners: Schedule[Annotated[int, Field(strict=True, ge=0, le=NO_LIMIT)]] | None = None
    """The most partners at once in each lasting layer."""
    avoid: Selector | None = None
    """The partners whom they avoid."""
    avoidance: Schedule[Probability] | None = None
    """The share of contacts with those that they refuse. By default, all."""
    serosorting: Schedule[Probability] | None = None
    """The share of contacts that they refuse with people whose known status differs."""
    age_gap: AgeGap | None = None
    """The age gap in their new couples."""

    @model_validator(mode="after")
    def _someone_to_avoid(self) -> Self:
        if self.avoidance is not None and self.avoid is None:
            raise ScenarioError("say whom they avoid, as in avoid: {group: pwid}.", "avoidance")
        if self.age_gap and self.age_gap.gives_way:
            raise ScenarioError("this is for a layer's own age_gap.", "age_gap", "gives_way")
        return self


Compensation = Annotated[
    EffectKeys,
    BeforeValidator(
        lambda given: given if has_keys(given) else {"risk": given},
        json_schema_input_type=float | EffectKeys,
    ),
]


class InterventionSpec(EffectKeys):
    """An intervention: who, when, how many, how they are reached, and what it does to them."""

    type: Annotated[str, Field(json_schema_extra={"enum": [*KINDS, *INTERVENTION_TYPES]})]
    """It gives the other keys their defaults."""
    name: Name | None = None
    """Its name in the results. By default, its type."""
    where: Selector | None = None
    """Who may join. By default, everyone who can take part in its routes."""
    start: Year | None = None
    """The year at whose beginning it starts. By default, with the run."""
    end: Annotated[int, Field(strict=True, ge=0, le=9999)] | None = None
    """The last year in which anyone joins. Members then leave, unless it is `for_life`."""
    ramp: Amount = 0.0
    """The years over which coverage rises evenly from nothing."""
    coverage: Schedule[Probability] = 1.0
    """The share covered, of those whom it is for."""
    dropout: Schedule[Amount] = 0.0
    """The yearly hazard of leaving it."""
    top_up: bool = True
    """Others replace those who leave, so that coverage holds. If false, `coverage` is the share who take it
    up, once."""
    for_life: bool = False
    """Members stay after `end`, and when `where` no longer picks them. Their effects, tests, costs and
    drop-out go on."""
    reach: Literal["random", "degree", "peers", "tracing"] = "random"
    """Who comes first: anyone, the best-connected, members' partners, or partners of the diagnosed."""
    efficacy: Schedule[Probability] | None = None
    """The share of the risk, hazard or contacts that it removes. It replaces the type's own effects."""
    tests: Schedule[Amount] | None = None
    """Tests a year, after one on joining. With it, the effects wait until a member learns that they have
    HIV, except for `susceptibility`."""
    to: Assignment | None = None
    """What members become, as in {group: heterosexual}. Leaving makes them what they would have been."""
    risk_compensation: Compensation | None = None
    """A factor on the risky acts of those covered, or further effects, as in {partners: 1.2}."""
    cost_per_person: Schedule[Amount] = 0.0
    """The cost of enrolling one person."""
    cost_per_year: Schedule[Amount] = 0.0
    """The cost of covering one person for a year."""

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "type" not in data:
            return data
        name = str(data["type"])
        if name in INTERVENTION_TYPES:
            data = data | {"type": INTERVENTION_TYPES[name], "name": data.get("name") or name}
        elif name not in KINDS:
            advice = suggest(name, [*KINDS, *INTERVENTION_TYPES])
            raise ScenarioError(f"there is no intervention '{name}'. {advice}", "type")
        return KINDS[data["type"]].defaults | data

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        kind = KINDS[self.type]
        if self.start is not None and self.end is not None and self.end < floor(self.start):
            raise ScenarioError(f"it cannot end in {self.end:g}, before it starts in {self.start:g}.", "end")
        if kind.needs and getattr(self, kind.needs) is None:
            raise ScenarioError(f"the type '{self.type}' needs this key.", kind.needs)
        if self.efficacy is not None and not kind.effects:
            raise ScenarioError(f"the type '{self.type}' has no efficacy. Lower its coverage.", "efficacy")
        if self.efficacy is not None and all(getattr(self, name) is not None for name in kind.effects):
            raise ScenarioError(f"give either this or {' and '.join(kind.effects)}, not both.", "efficacy")
        return self
