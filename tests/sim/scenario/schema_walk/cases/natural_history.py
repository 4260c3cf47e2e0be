"""Viral load, CD4 stages, and transmission from mother to child."""

# ruff: noqa: E501 (one case a line)

from math import exp

from key_cases import (
    A_HAS_AIDS,
    A,
    B,
    Case,
    aids_cases,
    aids_deaths,
    becomes,
    exposed,
    falls,
    infections,
    people,
    rises,
    risk_times,
    town,
    under,
    within,
)

load, cd4, child = under("viral_load"), under("cd4"), under("vertical_transmission")

DOUBLING = {"set_point": 4, "infectiousness": {"per_log10": 2, "at": 4}}
LOADED = exposed(viral_load=DOUBLING)
HIGH = exposed(viral_load=DOUBLING | {"set_point": {"mean": 5}})
VARIED = exposed(
    viral_load={"set_point": {"mean": 4, "sd": 1, "skew": -20}, "infectiousness": {"per_log10": 5, "at": 5}}
)
HILL = exposed(viral_load={"set_point": 5, "infectiousness": {"half_at": 10_000, "at": 4}})
# In the step, the load falls from 6 to 5, which has a mean factor of 2 / ln 2.
ACUTE = exposed(viral_load=DOUBLING | {"acute": {"peak": 6, "rise": 0.001, "fall": 2}})
FLAT = exposed(viral_load=DOUBLING | {"acute": {"peak": 4, "rise": 0.001, "fall": 2}})
LATE = exposed(initial_infections=A_HAS_AIDS, viral_load=DOUBLING | {"late": {"peak": 5, "years": 0.01}})
# Those who transmit have high set points, and anyone infected with one over 4 has AIDS at once.
HERITABLE = within(VARIED, {
    "viral_load.set_point.skew": 0,
    "initial_infections": A_HAS_AIDS,
    "cd4": {"stages": [200, 0], "progression": 0, "mortality": 0, "at_infection": [{"set_point_over": 4, "value": [0, 1]}]},
})  # fmt: skip

TWO_STAGES = {"stages": [200, 0], "progression": [1, 0], "mortality": 0}
FALLING = town(initial_infections={"prevalence": 1}, cd4=TWO_STAGES)
STEADY = exposed(cd4=TWO_STAGES | {"progression": 0})
THREE = within(FALLING, cd4(stages=[350, 200, 0], progression=[0, 1, 0]))
CHAIN = town(
    initial_infections={"prevalence": 1}, stages=[{"rate": 1, "at_start": 1}, {"name": "aids", "rate": 0}]
)
STUCK = town(initial_infections={"prevalence": 1}, stages=[{"rate": 0}, {"mean": 1}])
BY_LINE = within(FALLING, cd4(progression=[{"value": 1}, {"times": 1}]))
DYING = within(FALLING, cd4(progression=0, mortality=[{"value": 1}]))
SPEEDED = within(FALLING, cd4(speed_up=[2, 1]) | {"viral_load": {"set_point": 5}})
NEW = town(steps_per_year=1, outside={"all": {"count": 20_000}}, cd4=TWO_STAGES | {"progression": 0})
IN_THE_MIDDLE = within(NEW, cd4(stages=[350, 200, 0], at_infection=[0.5, 0.5, 0]))
BY_SET_POINT = within(
    NEW,
    cd4(at_infection=[{"set_point_over": 4, "value": [0, 1]}]) | {"viral_load": {"set_point": {"mean": 5}}},
)
BUNDLED = town(
    end=2005,
    steps_per_year=1,
    initial_infections={"prevalence": 1},
    viral_load={"set_point": 3},
    cd4="popart",
)
# All start ART with AIDS, and stop it after two years. Only the last stage is deadly.
RECOVERING = town(
    end=2003,
    steps_per_year=2,
    initial_infections={"prevalence": [{"where": {"hiv": "aids"}, "value": 1}]},
    cd4={
        "stages": [200, 0],
        "progression": 0,
        "mortality": [{"cd4_below": 200, "value": {2001: 0, 2003: 1}}],
    },
    care={},
    interventions=[{"type": "art", "end": 2002}],
)


def mothers(years_infected=(0, 0, 1), **keys):
    """10,000 births in a year, all to women with HIV."""
    first = {"prevalence": 1, "years_infected": list(years_infected)}
    fertility = [{"where": {"age": [15, 70]}, "value": 1}]
    given = {
        "initial_infections": first,
        "births": {"fertility": fertility},
        "vertical_transmission": {"at_birth": 0},
    }
    return town(**given | keys)


NO_RISK = {"before_pregnancy": 0, "in_pregnancy": 0}
LONG_ON_ART = {"initial": {"diagnosed": 1, "on_art": 1}}
TREATED = mothers(care=LONG_ON_ART, vertical_transmission={"at_birth": 0, "on_art": NO_RISK})
NEWLY_TREATED = within(
    TREATED, {"steps_per_year": 12, "care.initial.on_art": None, "interventions": [{"type": "art"}]}
)
NURSING = mothers(end=2002, vertical_transmission={"at_birth": 0, "breastfeeding": {"years": 1, "rate": 1}})
NURSING = within(NURSING, {"births.fertility.0.value": {2001: 1, 2002: 0}})
NURSING_ON_ART = within(
    NURSING, child(breastfeeding__on_art={"before_pregnancy": 0, "later": 0}) | {"care": LONG_ON_ART}
)
NURSING_NEWLY_ON_ART = within(
    NURSING_ON_ART, {"care.initial.on_art": None, "interventions": [{"type": "art"}]}
)
# The mothers are all infected in the quarter after the last birth.
INFECTED_IN_NURSING = within(
    NURSING,
    child(breastfeeding={"years": 2, "rate": 0})
    | {
        "initial_infections": None,
        "outside.all": {"where": {"age": [15, 119]}, "rate": {2001: 0, 2002: 1000}},
    },
)
children = people(age=[0, 2], hiv="positive")

# fmt: off
CASES = [
    Case("Spec.viral_load", exposed(), {"viral_load": HIGH["viral_load"]}, infections(), risk_times(2)),
    Case("ViralLoad.set_point", LOADED, load(set_point=5), infections(), risk_times(2)),
    Case("ViralLoad.infectiousness", HIGH, load(infectiousness={"per_log10": 1}), infections(), risk_times(1)),
    Case("ViralLoad.acute", LOADED, load(acute={"peak": 4, "rise": 0.001, "fall": 2, "times": 2}), infections(), risk_times(2)),
    Case("ViralLoad.late", LATE, load(late=None), infections(), risk_times(1)),
    Case("SetPoint.mean", HIGH, load(set_point__mean=4), infections(), risk_times(1)),
    Case("SetPoint.sd", VARIED, load(set_point__sd=2), infections(), rises),
    Case("SetPoint.skew", VARIED, load(set_point__skew=20), infections(), rises),
    Case("SetPoint.heritability", HERITABLE, load(set_point__heritability=0.9), people(hiv="aids", **B), rises),
    Case("LoadEffect.per_log10", HIGH, load(infectiousness__per_log10=1.2), infections(), risk_times(1.2)),
    Case("LoadEffect.at", HIGH, load(infectiousness__at=5), infections(), risk_times(1)),
    Case("LoadEffect.half_at", HILL, load(infectiousness__half_at=1000), infections(), risk_times(1.1 / 1.01)),
    Case("LoadEffect.power", HILL, load(infectiousness__power=0.1), infections(), risk_times(2 / (1 + 0.1**0.1))),
    Case("AcuteLoad.peak", ACUTE, load(acute__peak=4), infections(), risk_times(1)),
    Case("AcuteLoad.rise", ACUTE, load(acute__rise=10), infections(), falls),
    Case("AcuteLoad.fall", ACUTE, load(acute__fall=0.001), infections(), risk_times(1)),
    Case("AcuteLoad.times", FLAT, load(acute__times=2), infections(), risk_times(2)),
    Case("LateLoad.peak", LATE, load(late__peak=4), infections(), risk_times(1)),
    Case("LateLoad.years", LATE, load(late__years=100), infections(), risk_times(2**0.01)),

    Case("Spec.cd4", town(initial_infections={"prevalence": 1}), {"cd4": TWO_STAGES}, aids_cases, becomes(20_000 * (1 - exp(-1)))),
    Case("Cd4.table", BUNDLED, {"cd4": "spectrum"}, aids_deaths, rises),
    Case("Cd4.stages", IN_THE_MIDDLE, cd4(stages=[200, 100, 0]), aids_cases, becomes(10_000)),
    Case("Cd4.aids_below", IN_THE_MIDDLE, cd4(aids_below=350), aids_cases, becomes(10_000)),
    Case("Cd4.at_infection", NEW, cd4(at_infection=[0.7, 0.3]), aids_cases, becomes(6000)),
    Case("Cd4.progression", FALLING, cd4(progression=[0.5, 0]), aids_cases, becomes(20_000 * (1 - exp(-0.5)))),
    Case("Cd4.mortality", DYING, cd4(mortality=0.5), aids_deaths, becomes(20_000 * (1 - exp(-0.5)))),
    Case("Cd4.speed_up", SPEEDED, cd4(speed_up=[0.5, 1]), aids_cases, becomes(20_000 * (1 - exp(-0.5)))),
    Case("Cd4.speeds_above", SPEEDED, cd4(speeds_above=5), aids_cases, becomes(20_000 * (1 - exp(-1)))),
    Case("Cd4.recovers_after", RECOVERING, cd4(recovers_after=1), aids_deaths, becomes(0)),
    Case("Cd4.infectiousness", STEADY, cd4(infectiousness=[2, 9]), infections(), risk_times(2)),
    Case("Cd4.at_start", THREE, cd4(at_start=[0.3, 0.7, 0]), aids_cases, becomes(14_000 * (1 - exp(-1)))),
    Case("Spec.stages", town(initial_infections={"prevalence": 1}), {"stages": [{"mean": 1}]}, aids_deaths, becomes(20_000 * (1 - exp(-1)))),
    Case("ChainStage.name", CHAIN, {"stages.1.name": "late"}, aids_cases, becomes(0)),
    Case("ChainStage.rate", CHAIN, {"stages.0.rate": 2}, aids_cases, becomes(20_000 * (1 - exp(-2)))),
    Case("ChainStage.mean", CHAIN, {"stages.0.rate": None, "stages.0.mean": 2}, aids_cases, becomes(20_000 * (1 - exp(-0.5)))),
    Case("ChainStage.stages", CHAIN, {"stages.0.stages": 2}, aids_cases, becomes(20_000 * (1 - 2 * exp(-1)))),
    Case("ChainStage.infectiousness", exposed(stages=[{"rate": 0}]), {"stages.0.infectiousness": 2}, infections(), risk_times(2)),
    Case("ChainStage.at_start", STUCK, {"stages.1.at_start": 1}, aids_deaths, becomes(20_000 * (1 - exp(-1)))),
    Case("StageLine.where", DYING, cd4(mortality__0__where=A), aids_deaths, becomes(10_000 * (1 - exp(-1)))),
    Case("StageLine.value", DYING, cd4(mortality__0__value=[0.5, 9]), aids_deaths, becomes(20_000 * (1 - exp(-0.5)))),
    Case("StageLine.times", BY_LINE, cd4(progression__1__times=0.5), aids_cases, becomes(20_000 * (1 - exp(-0.5)))),
    Case("StageLine.cd4_below", DYING, cd4(mortality__0__cd4_below=200), aids_deaths, becomes(0)),
    Case("StageLine.set_point_over", BY_SET_POINT, cd4(at_infection__0__set_point_over=6), aids_cases, becomes(0)),

    Case("Spec.vertical_transmission", mothers(vertical_transmission=None), {"vertical_transmission": {"at_birth": 0.6}}, children, becomes(6000)),
    Case("VerticalTransmission.table", mothers(cd4="spectrum"), {"vertical_transmission": "spectrum"}, children, rises),
    Case("VerticalTransmission.at_birth", mothers(), child(at_birth=0.6), children, becomes(6000)),
    Case("VerticalTransmission.newly_infected", mothers([1], steps_per_year=1), child(newly_infected=0.6), children, becomes(6000 * 0.75)),
    Case("VerticalTransmission.on_art", mothers(care=LONG_ON_ART), child(on_art=NO_RISK | {"before_pregnancy": 0.6}), children, becomes(6000)),
    Case("VerticalTransmission.breastfeeding", NURSING, child(breastfeeding=None), children, becomes(0)),
    Case("OnArt.before_pregnancy", TREATED, child(on_art__before_pregnancy=0.6), children, becomes(6000)),
    Case("OnArt.in_pregnancy", NEWLY_TREATED, child(on_art__in_pregnancy=1), children, becomes(7500)),
    Case("OnArt.late", NEWLY_TREATED, child(on_art__late=1), children, rises),
    Case("Breastfeeding.years", NURSING, child(breastfeeding__years=0.6), children, becomes(10_000 * (1 - exp(-0.6)))),
    Case("Breastfeeding.rate", NURSING, child(breastfeeding__rate=2), children, becomes(10_000 * (1 - exp(-2)))),
    Case("Breastfeeding.share", NURSING, child(breastfeeding__share=0.7), children, becomes(7000 * (1 - exp(-1)))),
    Case("Breastfeeding.newly_infected", INFECTED_IN_NURSING, child(breastfeeding__newly_infected=0.6), children, becomes(6000)),
    Case("Breastfeeding.on_art", NURSING_ON_ART, child(breastfeeding__on_art=None), children, rises),
    Case("OnArtNursing.before_pregnancy", NURSING_ON_ART, child(breastfeeding__on_art__before_pregnancy=1), children, becomes(10_000 * (1 - exp(-1)))),
    Case("OnArtNursing.later", NURSING_NEWLY_ON_ART, child(breastfeeding__on_art__later=1), children, becomes(7500 * (1 - exp(-1)))),
]
