"""A compartmental model's chain of stages, which is a shorthand for a `cd4` section."""

from itertools import takewhile
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from hivmix.scenario.natural_history import Cd4, Rate
from hivmix.scenario.stages import MOST_STAGES
from hivmix.scenario.values import Amount, Name, Part, Probability, ScenarioError, Schedule


class ChainStage(Part):
    """An exponential stage of infection, or an Erlang one. The last ends in death from HIV."""

    name: Name | None = None
    """Two names have a meaning. AIDS begins with `aids`, and a first stage `acute` is reported as acute
    infection. With no `aids`, AIDS is counted at death."""
    mean: Annotated[Amount, Field(ge=0.001)] | None = None
    """Its mean years, off treatment."""
    rate: Schedule[Rate] | None = None
    """In place of `mean`: the yearly hazard of leaving it, or each of its `stages`."""
    stages: Annotated[int, Field(strict=True, ge=1, le=MOST_STAGES)] = 1
    """The equal exponential stages that it is made of."""
    infectiousness: Schedule[Amount] = 1.0
    """The factor on the risk of passing HIV on in a layer."""
    at_start: Probability | None = None
    """The share of the seed infections without AIDS who start at its beginning. If no stage has one, they
    have come as far as their `years_infected` take them."""

    @model_validator(mode="after")
    def _mean_or_rate(self) -> Self:
        return self.one_of("mean", "rate")

    @property
    def is_aids(self) -> bool:
        """Whether AIDS begins with it."""
        return (self.name or "").lower() == "aids"


def _checked(chain: list[ChainStage]) -> list[ChainStage]:
    if (total := sum(stage.stages for stage in chain)) > MOST_STAGES:
        raise ScenarioError(f"these make {total} exponential stages, and the limit is {MOST_STAGES}.")
    if chain and chain[0].is_aids:
        raise ScenarioError("AIDS cannot be the first stage.", 0, "name")
    for index, stage in enumerate(chain):
        names = [name.lower() for name in names_of(chain[: index + 1])]
        earlier = [(each.name or "").lower() for each in chain[:index]]
        if len(set(names)) < len(names) or (stage.name and stage.name.lower() in earlier):
            raise ScenarioError("another stage has this name.", index, "name")
    return chain


Chain = Annotated[list[ChainStage], Field(max_length=MOST_STAGES), AfterValidator(_checked)]


def _compartments(chain: list[ChainStage]) -> list[ChainStage]:
    """Return the stage that each exponential one belongs to."""
    return [stage for stage in chain for _ in range(stage.stages)]


def names_of(chain: list[ChainStage]) -> list[str]:
    """Return a name for each exponential stage, as in `acute`, `chronic (1)`, `chronic (2)`, `stage 3`."""
    return [
        (stage.name or f"stage {number}") + f" ({part + 1})" * (stage.stages > 1)
        for number, stage in enumerate(chain, 1)
        for part in range(stage.stages)
    ]


def acute_stages(chain: list[ChainStage]) -> int:
    """Return how many of the first exponential stages are acute infection."""
    return chain[0].stages if chain and (chain[0].name or "").lower() == "acute" else 0


def as_cd4(chain: list[ChainStage]) -> Cd4:
    """Return the same course as CD4 stages, whose counts are only the number of stages still to come."""
    stages = _compartments(chain)
    leaving = [stage.stages / stage.mean if stage.mean else stage.rate for stage in stages]
    before_aids = len(list(takewhile(lambda stage: not stage.is_aids, stages)))
    keys: dict[str, Any] = {
        "stages": [float(left) for left in reversed(range(len(stages)))],
        "progression": [*leaving[:-1], 0.0],
        "mortality": [*[0.0] * len(leaving[:-1]), leaving[-1]],
        "aids_below": float(len(stages) - before_aids),
    }
    if any(stage.infectiousness != 1 for stage in chain):
        keys["infectiousness"] = [stage.infectiousness for stage in stages]
    if any(stage.at_start is not None for stage in chain):
        keys["at_start"] = [
            0.0 if part else stage.at_start or 0.0 for stage in chain for part in range(stage.stages)
        ]
    return Cd4.model_construct(**keys)
