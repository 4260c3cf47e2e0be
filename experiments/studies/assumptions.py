"""What each of Plumley's simplifying assumptions does to his projection.

Each is relaxed alone, and then all together. His acts a year and mean risk per act are kept, and nothing is
fitted again. What replaces an assumption is itself assumed: change the figures below to try others.
"""

from collections.abc import Callable
from typing import Any

import hivmix
from hivmix.experiments import Estimate, Exhibit, Findings, Lab, stack
from hivmix.experiments.assumptions.effects import by_group, change, effects, overall

Data = dict[str, Any]

BASE = hivmix.Scenario("plumley-middle", set={"end": 2000, "agents": 2_000_000, "replicates": 6})
HIS, ALL = "Plumley's assumptions", "All together"
WITH_LASTING_PARTNERS = 0.75  # of acts
ACTIVE_SHARE, ACTIVE_TIMES = 0.2, 4


def monthly_step(data: Data) -> None:
    """People infect others within a month of their own infection, not from the next year."""
    data["steps_per_year"] = 12


def lasting_partners(data: Data) -> None:
    """Most acts are with partners who last two years, of whom people have one on average."""
    given, layers = data["parameters"], data["layers"]
    men, women = ({"sex": sex, "group": "heterosexual"} for sex in ("male", "female"))
    couples = {
        "women": {"between": [{"sex": "male", "group": ["heterosexual", "msmw", "pwid"]}, women]},
        "women-who-inject": {"between": [men, {"sex": "female", "group": "pwid"}]},
    }
    fewer = {year: acts / given["msm_acts"][year] for year, acts in given["msmw_acts"].items()}
    refused = [{"who": {"group": group}, "share": f"${group}_avoided"} for group in ("msmw", "pwid")]
    own: dict[str, Data] = {
        "between-men": {"degree": [{"value": 1}, {"where": {"group": "msmw"}, "value": fewer}]},
        "vaginal": {"pairs": couples, "avoid": refused},
    }
    for name, acts, knowledge in [
        ("between-men", "msm_acts", "$msm_knowledge"),
        ("needles", "shared_injections", "$pwid_knowledge"),
        ("vaginal", "vaginal_acts", "$heterosexual_knowledge"),
    ]:
        one_off = layers[name]
        layers[f"{name}-lasting"] = {
            **{key: one_off[key] for key in ("route", "where", "pairs", "mixing") if key in one_off},
            "type": "lasting",
            "degree": 1,
            "duration": 2,
            "acts": {one_off["acts"]: {year: WITH_LASTING_PARTNERS * n for year, n in given[acts].items()}},
            # Those who know that they have HIV abstain, as they do with strangers.
            "protection": {"use": [{"where": {"hiv": ["undiagnosed", "diagnosed"]}, "value": knowledge}]},
            **own.get(name, {}),
        }
        _multiply_rate(one_off, {"times": 1 - WITH_LASTING_PARTNERS})


def unequal_activity(data: Data) -> None:
    """A fifth of people have four times the others' one-off contacts, and are met as much more often."""
    data["traits"] = {"activity": {"low": 1 - ACTIVE_SHARE, "high": ACTIVE_SHARE}}
    mean = 1 + ACTIVE_SHARE * (ACTIVE_TIMES - 1)
    for layer in (each for each in data["layers"].values() if each["type"] == "one-off"):
        _multiply_rate(layer, {"times": 1 / mean}, {"where": {"activity": "high"}, "times": ACTIVE_TIMES})
        layer["avoid"] = [*layer["avoid"], {"who": {"activity": "low"}, "share": 1 - 1 / ACTIVE_TIMES}]


def mixed_races(data: Data) -> None:
    """A fifth of contacts ignore race."""
    data["parameters"]["same_race"] = 0.8


def ages(data: Data) -> None:
    """People come of age, choose partners near their own age, and die, as in the scenario 'us'."""
    us = hivmix.Scenario("us").to_dict()
    data |= {key: us[key] for key in ("entry", "deaths")}
    data["layers"]["needles"]["where"]["age"] = us["layers"]["needle-strangers"]["where"]["age"]
    data["population"]["ages"] = us["population"]["ages"]
    data["initial_infections"]["weights"] = [{"value": 0}, {"where": {"age": [20, 54]}, "value": 1}]
    for layer in data["layers"].values():
        layer["age_gap"] = {"sd": 8}


def stages_of_infection(data: Data) -> None:
    """Risk is higher early and late, as in 'us', and lower between, so that its mean over ten years holds."""
    acute, late = {"years": 0.25, "times": 5.3}, {"years": 0.75, "times": 3}
    between = 10 / (10 + sum(stage["years"] * (stage["times"] - 1) for stage in (acute, late)))
    infectiousness = [{"where": {"hiv": ["undiagnosed", "diagnosed"]}, "value": between}]
    data["transmission"] |= {"acute": acute, "late": late, "infectiousness": [{"value": 1}, *infectiousness]}


def _multiply_rate(layer: Data, *rules: Data) -> None:
    given = layer["rate"] if isinstance(layer["rate"], list) else [{"value": layer["rate"]}]
    layer["rate"] = [*given, *rules]


RELAXATIONS = [monthly_step, lasting_partners, unequal_activity, mixed_races, ages, stages_of_infection]


def relaxed(*changes: Callable[[Data], None]) -> Data:
    """Return Plumley's scenario with these changes."""
    data = BASE.to_dict()
    avoided = data["parameters"].pop("heterosexuals_avoid")
    data["layers"]["vaginal"]["avoid"] = data["layers"]["heterosexual-anal"]["avoid"] = avoided
    for relax in changes:
        relax(data)
    return data


def study(lab: Lab) -> Findings:
    """Run to 2000 under his assumptions, without each, and without any."""
    alone = {relax.__name__.replace("_", " ").capitalize(): relax for relax in RELAXATIONS}
    each_alone = {name: relaxed(relax) for name, relax in alone.items()}
    results = lab.run({HIS: relaxed(), **each_alone, ALL: relaxed(*RELAXATIONS)})
    whom: dict[str, Data] = {
        "msm and msmw": {"group": ["msm", "msmw"]},
        "pwid": {"group": "pwid"},
        "heterosexual": {"group": "heterosexual"},
    }
    table = effects(results, dict.fromkeys(results, HIS), whom)
    changes = {name: change(each, results[HIS]) for name, each in results.items()}
    cases = stack({name: each.summary()[1:] for name, each in results.items()}, "scenario")
    observed = results[HIS].observed(by="group").groupby("year")["new_aids_cases"].sum()

    monthly, his = (
        results[name].by_replicate("new_infections", where=whom["pwid"]).loc[:1986]
        for name in ("Monthly step", HIS)
    )
    lowest, *_, highest = sorted(alone, key=lambda name: changes[name].mean)
    sentence = (
        f"Relaxing all of Plumley's assumptions changed infections to {cases['year'].max()} by "
        f"{changes[ALL]:+.0%}. One at a time, the effects ran from "
        f"{changes[lowest]:+.0%} for {lowest.lower()} to {changes[highest]:+.0%} for {highest.lower()}. "
        f"The monthly step alone changed new infections among people who inject by "
        f"{Estimate.change(monthly.sum(), his.sum()):+.0%} by {his.index[-1]}."
    )
    summary = Exhibit(name="summary", heading="Infections in all", table=overall(table))
    text = " ".join(f"{name}: {relax.__doc__}" for name, relax in alone.items())
    groups = by_group(table, "Infections, against Plumley's assumptions", text)
    text = (
        "His figures suit the observed cases under his own assumptions. A line that misses them "
        "shows how much that rests on an assumption, and not that the assumption is true."
    )
    cases_by_year = Exhibit(name="cases", heading="New AIDS cases", table=cases, text=text)
    cases_by_year = cases_by_year.with_lines(
        series="scenario",
        y_label="New AIDS cases",
        observed=observed.reset_index(name="mean"),
        observed_label="Observed, in the groups that he tabulates",
    )
    return Findings(sentence, [summary, groups, cases_by_year])
