"""The schema of a layer: who meets whom, how often, and what they do."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, ValidationInfo, field_validator, model_validator

from hivmix.errors import suggest
from hivmix.scenario.couples import ByCouple
from hivmix.scenario.graphs import Graph
from hivmix.scenario.pairs import Acts, AgeGap, Avoidance, Pair
from hivmix.scenario.partner_counts import MOST_COUNTED
from hivmix.scenario.partner_grids import PartnerWeights
from hivmix.scenario.structure import PowerOrDilution, SharesByLine, ShortPartnerships, Transition
from hivmix.scenario.values import (
    EVERYONE,
    Amount,
    ByPerson,
    Name,
    Part,
    Positive,
    Probability,
    ScenarioError,
    Schedule,
    Selector,
    by_form,
    known_level,
    scaled,
)

NO_LIMIT = 60_000  # partners at once
# A `beta` stands for many acts of this kind, each so safe that no factor takes its risk to the cap of 1.
BETA_ACT, BETA_RISK = "(beta)", 2.0**-20
_ANYONE = Pair.model_construct(among=EVERYONE)
_MAN_AND_WOMAN = Pair.model_construct(between=(({"sex": ("male",)},), ({"sex": ("female",)},)))

Beta = Annotated[Amount, Field(le=10_000)]
Limit = Annotated[int, Field(strict=True, ge=0, le=NO_LIMIT)]
Matrix = dict[Name, dict[Name, Schedule[Probability]]]


def is_matrix(value: Any) -> bool:
    """Tell a mixing matrix from a schedule."""
    return isinstance(value, dict) and "linear" not in value and any(map(_is_mapping, value.values()))


def _is_mapping(value: Any) -> bool:
    return isinstance(value, dict)


Preference = Annotated[
    Annotated[Schedule[Probability], Tag("(share)")] | Annotated[Matrix, Tag("(matrix)")],
    by_form(is_matrix, "(matrix)", "(share)"),
]


class Protection(Part):
    """Condoms, or clean needles. The more careful of two partners decides."""

    use: ByPerson[Probability] = 0.0
    """The share of acts that are protected, among those who neither `always` nor `never` protect them."""
    always: ByPerson[Probability] = 0.0
    """The share who protect every act."""
    never: ByPerson[Probability] = 0.0
    """The share who protect none."""
    habit_of: Literal["couple", "person"] = "couple"
    """Whose habit `always` and `never` are. It lasts as long as they do."""
    efficacy: Schedule[Probability] = 1.0
    """The share of an act's risk that protection removes."""


class Disclosure(Part):
    """Telling a partner of one's HIV, and what a couple then does."""

    new_partners: ByPerson[Probability]
    """The share of their later partners whom the diagnosed tell."""
    at_diagnosis: ByPerson[Probability] | None = None
    """The share told of the partners that they have when diagnosed. By default, the same."""
    use: Schedule[Probability] | None = None
    """Replaces `protection.use` once either has told."""
    acts: Schedule[Probability] = 1.0
    """The factor on their acts once either has told."""


class _Partnered(Part):
    beta: Schedule[Beta] | None = None
    """In place of `acts`: the yearly hazard of transmission within a discordant couple."""
    dilution: PowerOrDilution | None = None
    """Fewer acts with each of several partners. A number alone is the `power`."""
    count_partners: Annotated[int, Field(strict=True, ge=1, le=MOST_COUNTED)] | None = None
    """Tell people apart by their partners here, up to this many or more, as the trait `<layer>_partners`.
    A scenario that names that trait needs no such key."""

    @field_validator("beta", mode="before")
    @classmethod
    def _same_for_all(cls, beta: Any) -> Any:
        if isinstance(beta, list):
            raise ScenarioError(
                "within couples this is one number or a schedule. Let transmission.infectiousness and "
                "transmission.susceptibility differ by person."
            )
        return beta

    @model_validator(mode="after")
    def _acts_of_beta(self) -> Self:
        if self.beta is None:
            return self
        _refuse_beside_beta(self, "acts")
        return self.model_copy(update={"acts": {BETA_ACT: scaled(self.beta, 1 / BETA_RISK)}})


def _refuse_beside_beta(layer: Part, *keys: str) -> None:
    paths: list[tuple[str, ...]] = [(key,) for key in keys if getattr(layer, key) not in (None, {})]
    paths += [
        ("pairs", name, "acts") for name, pair in getattr(layer, "pairs", {}).items() if pair.acts is not None
    ]
    for path in paths:
        raise ScenarioError(
            "`beta` stands for the acts and their risk. Remove one, or set it to null.", *path
        )


class _Layer(Part):
    route: Literal["sex", "needle"] = "sex"
    """What passes HIV here. Interventions choose layers by it."""
    where: Selector = EVERYONE
    """Who takes part."""
    acts: Acts = {}
    """Acts a year in a partnership, by kind. In a one-off layer, each kind's share, or one kind's name."""
    protection: Protection | None = None
    """Protection that is in use without any intervention."""
    disclosure: Disclosure | None = None
    """Whether the diagnosed tell their partners."""

    @model_validator(mode="after")
    def _protection_to_use(self) -> Self:
        if self.disclosure and self.disclosure.use is not None and not self.protection:
            raise ScenarioError("this needs the layer's `protection`, for its efficacy.", "disclosure", "use")
        return self

    @property
    def implied(self) -> tuple[str, ...]:
        """The keys that `beta` fills in."""
        return () if getattr(self, "beta", None) is None else ("rate", "acts")

    @property
    def couples(self) -> dict[str, Pair]:
        """The kinds of couple, by name."""
        return {"any": _ANYONE}

    @property
    def age_gaps(self) -> list[AgeGap | None]:
        """The age gap of each kind of couple: its own, or else the layer's."""
        return [pair.age_gap or getattr(self, "age_gap", None) for pair in self.couples.values()]

    @property
    def states_mean_gap(self) -> bool:
        """Whether any age gap's mean is written, and not left to its default."""
        return any(gap and "mean" in gap.model_fields_set for gap in self.age_gaps)

    def path_of(self, couple: str) -> tuple[str, ...]:
        """Return the keys under which a kind of couple is written, if it is."""
        pairs = getattr(self, "pairs", {})
        return next((("pairs", name) for name, pair in pairs.items() if couple in pair.by_roles(name)), ())


class _MixedLayer(_Layer):
    pairs: Annotated[dict[Name, Pair], Field(max_length=50)] = {}
    """Who may pair with whom. By default men with women for sex, and anyone for needles or for a one-off
    layer's `beta`."""
    mixing: dict[Name, Preference] = {}
    """By race, group or trait: the assortativity, a share of contacts kept for one's own kind (0 is
    proportionate mixing, 1 fully assortative), or a matrix whose rows give each kind's shares of partners."""
    avoid: Annotated[list[Avoidance], Field(max_length=20)] = []
    """Contacts that are refused."""
    age_gap: AgeGap | None = None
    """Without one, age plays no part in the choice of a partner."""
    partner_weights: PartnerWeights = 1.0
    """How readily each couple forms, against others. Everyone still has their degree or rate. From Python,
    it may be a function of two people, which is kept as a grid."""

    @field_validator("mixing")
    @classmethod
    def _known_traits(cls, mixing: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        axes = (info.context or {})["axes"]
        for axis, preference in mixing.items():
            if axis not in axes:
                advice = "Use age_gap." if axis == "age" else suggest(axis, axes)
                raise ScenarioError(f"people cannot sort by '{axis}'. {advice}", axis)
            for own, row in preference.items() if is_matrix(preference) else ():
                for level in (own, *row):
                    known_level(axes, axis, level, axis, own)
        return mixing

    @property
    def couples(self) -> dict[str, Pair]:
        """The kinds of couple, by name."""
        if self.pairs:
            return {
                kind: each for name, pair in self.pairs.items() for kind, each in pair.by_roles(name).items()
            }
        if self.route == "needle":
            return super().couples
        return {"male-female": _MAN_AND_WOMAN}


class LastingLayer(_Partnered, _MixedLayer):
    """Persistent partnerships, which form and dissolve."""

    type: Literal["lasting", "persistent"]
    degree: ByPerson[Amount] | None = None
    """The mean number of partners at a time. If its lines name ages, it is held at every age."""
    degree_shares: SharesByLine = []
    """The shares with 0, 1... partners, as in [0.3, 0.6, 0.1], or lines of them. Without a `degree`, nobody
    has more than the last number."""
    degree_over: Literal["eligible", "everyone"] = "eligible"
    """Whether `degree` is a mean over those who can take part, or over the whole population."""
    max_partners: ByPerson[Limit] = NO_LIMIT
    """The most partners at once. 1 is serial monogamy."""
    duration: ByCouple[Positive]
    """The mean years until dissolution. Deaths, and leaving the layer, end partnerships sooner."""
    short: ShortPartnerships | None = None
    """Short partnerships besides. `duration` is then that of the others."""
    becomes: Transition | None = None
    """Partnerships that move to another layer."""
    transitivity: Schedule[Probability] = 0.0
    """Clustering: the share of pairs with a partner in common who are partners themselves."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.degree is None and not self.degree_shares:
            raise ScenarioError("this key is needed.", "degree")
        first = self.duration[:1] if isinstance(self.duration, list) else None
        if first is not None and not any(line.value and line.sides == (EVERYONE,) * 2 for line in first):
            raise ScenarioError(
                "the first line must give every couple a value, as in {value: 5}.", "duration"
            )
        return self


class OneOffLayer(_MixedLayer):
    """Acts that each have a fresh partner."""

    type: Literal["one-off"]
    rate: ByPerson[Annotated[Amount, Field(le=100_000)]] | None = None
    """Acts a year for each person. It is needed, unless `beta` is given."""
    beta: ByPerson[Beta] | None = None
    """In place of `rate` and `acts`: the yearly transmission rate of beta S I / N. By person, it is each
    one's rate of contacts that would infect, and so also how often they are met."""
    one_way: bool = False
    """Only a pair's second side is exposed, at its own `rate`, to partners drawn evenly from the first."""
    acts_per_contact: Schedule[Annotated[Positive, Field(le=1000)]] | None = None
    """If given, `rate` counts contacts, each with a Poisson number of acts of this mean."""

    @model_validator(mode="after")
    def _suits_strangers(self) -> Self:
        for name in (name for name, pair in self.pairs.items() if pair.roles and self.one_way):
            raise ScenarioError("roles need a layer in which both sides are exposed.", "pairs", name, "roles")
        if self.disclosure and self.disclosure.at_diagnosis is not None:
            raise ScenarioError("a one-off layer has only new partners.", "disclosure", "at_diagnosis")
        return self

    @model_validator(mode="after")
    def _acts_of_beta(self) -> Self:
        if self.beta is None and self.rate is None:
            raise ScenarioError("this key is needed. Or give `beta`.", "rate")
        if self.beta is None:
            return self
        _refuse_beside_beta(self, "rate", "acts", "acts_per_contact")
        lines = self.beta if isinstance(self.beta, list) else []
        if not self.pairs and any("sex" in each for line in lines for each in line.where):
            raise ScenarioError(
                "this goes by sex, so say who meets whom: pairs: {couples: {between: [{sex: male}, "
                "{sex: female}]}}, or pairs: {anyone: {among: {}}}.",
                "beta",
            )
        resolved: dict[str, Any] = {"rate": scaled(self.beta, 1 / BETA_RISK), "acts": {BETA_ACT: 1.0}}
        pairs = self.pairs or {"any": _ANYONE}
        return self.model_copy(update=resolved | {"pairs": pairs})


class GraphLayer(Graph, _Partnered, _Layer):
    """A user's own network. Its nodes are people of `population.nodes`, or else random ones."""

    type: Literal["graph"]


Layer = Annotated[LastingLayer | OneOffLayer | GraphLayer, Field(discriminator="type")]
