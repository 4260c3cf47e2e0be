"""The natural history that comes with the package, and laying a scenario's own figures over it."""

from functools import cache
from typing import Any, TypeVar

from hivmix import configs
from hivmix.files.yaml_files import read_yaml
from hivmix.scenario.care import Treatment
from hivmix.scenario.natural_history import Cd4, VerticalTransmission
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import SEXES, Part

Section = TypeVar("Section", bound=Part)
_SECTIONS: dict[str, type[Part]] = {
    "cd4": Cd4,
    "treatment": Treatment,
    "vertical_transmission": VerticalTransmission,
}
_BY_STAGE = ("at_infection", "progression", "mortality", "at_birth", "rate")


@cache
def _bundled(table: str) -> dict[str, Any]:
    data = read_yaml(configs.FOLDER / "natural_history" / f"{table}.yaml").data
    return {key: _SECTIONS[key].model_validate(data[key], context={"axes": {"sex": SEXES}}) for key in data}


def _over(own: Section, bundled: Part | None) -> Section:
    """Return a section with the bundled value of each key that it lacks, and bundled lines before its own."""
    changes = {}
    for key in bundled.model_fields_set if bundled else ():
        ours, theirs = getattr(own, key), getattr(bundled, key)
        if key in _BY_STAGE:
            changes[key] = lines_in(theirs) + lines_in(ours)
        elif key == "breastfeeding":
            changes[key] = ours and _over(ours, theirs)
        elif ours is None:
            changes[key] = theirs
    return own.model_copy(update=changes)


def cd4_in(spec: Spec) -> Cd4 | None:
    """Return a scenario's CD4 stages, in full."""
    return _over(spec.cd4, _bundled(spec.cd4.table)["cd4"]) if spec.cd4 and spec.cd4.table else spec.cd4


def treatment_in(spec: Spec) -> Treatment:
    """Return a scenario's treatment, with any mortality on ART that comes with its CD4 stages."""
    own = spec.care.treatment if spec.care else Treatment.model_construct()
    return (
        _over(own, _bundled(spec.cd4.table).get("treatment"))
        if spec.care and spec.cd4 and spec.cd4.table
        else own
    )


def vertical_in(spec: Spec) -> VerticalTransmission:
    """Return a scenario's transmission from mother to child, in full."""
    own = spec.vertical_transmission or VerticalTransmission.model_construct(
        at_birth=spec.transmission.mother_to_child
    )
    return _over(own, _bundled(own.table)["vertical_transmission"]) if own.table else own
