"""The keys that Spectrum's model can follow. Any other is refused by name."""

from typing import Any

from hivmix.scenario.bundled_tables import cd4_in, treatment_in
from hivmix.scenario.schema import Spec
from hivmix.scenario.stages import lines_in
from hivmix.scenario.values import Part, ScenarioError

# For each section, the keys that may differ from their defaults.
_FOLLOWED = {
    (): """format title note not_modelled start end steps_per_year fitted_steps_per_year agents seed
        replicates first_replicate skip_replicates model aggregate_model not_saved parameters population
        migration deaths cd4 care outside results_per results_by observed economics draws""",
    ("population",): "size ages birthdays",
    ("cd4",): "table stages at_infection progression mortality aids_below recovers_after",
    ("care",): "treatment targets excess_deaths",
    ("care", "treatment"): "eligible_below also_eligible stop mortality sickest_first years_to_suppress",
    ("care", "targets"): "on_art since until at_least later_by allocation",
}


def check_scope(spec: Spec) -> None:
    """Raise an error for the first key that the model could not follow."""
    for path, followed in _FOLLOWED.items():
        section = _at(spec, path)
        for key, field in type(section).model_fields.items() if isinstance(section, Part) else ():
            if key in section.model_fields_set - set(followed.split()) and getattr(
                section, key
            ) != field.get_default(call_default_factory=True):
                raise ScenarioError(
                    "Spectrum's model has no such rule. Leave it out, or run the agents.", *path, key
                )

    def needs(what: str, *path: str) -> ScenarioError:
        return ScenarioError(f"Spectrum's model needs {what}. To do without that, run the agents.", *path)

    if spec.population.birthdays != "new-year":
        raise needs("new-year here, since it ages everyone at once", "population", "birthdays")
    if not (cd4 := cd4_in(spec)):
        raise needs("CD4 stages", "cd4")
    for name, stream in spec.migration.items():
        if stream.with_hiv and stream.with_hiv.cd4 is None:
            raise needs("the `cd4` of those who arrive with HIV", "migration", name, "with_hiv")
    if not spec.care:
        return
    treatment, targets = treatment_in(spec), spec.care.targets
    if treatment.mortality is None:
        raise needs("a table of `mortality` on ART", "care", "treatment")
    if treatment.years_to_suppress != 0:
        raise needs("0 here, since it has no viral load", "care", "treatment", "years_to_suppress")
    if cd4.recovers_after not in (None, *(line.years_on_art for line in lines_in(treatment.mortality))):
        raise needs(
            "this to be one of the `years_on_art` of care.treatment.mortality", "cd4", "recovers_after"
        )
    if targets and not targets.allocation:
        raise needs("an `allocation`", "care", "targets")
    if targets and targets.base_of("on_art", -1) == "diagnosed":
        raise needs("a count, or a share `of` the eligible or living_with_hiv", "care", "targets", "on_art")


def _at(section: Any, path: tuple[str, ...]) -> Any:
    for key in path:
        section = getattr(section, key, None)
    return section
