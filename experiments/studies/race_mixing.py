"""From Plumley's closed races to random mixing.

His model lets nobody have a partner of another race. Here race has no biological effect: races differ only
in his shares of each risk group and of the first infections, which he took from reported AIDS cases.
"""

import pandas as pd

import hivmix
from hivmix import charts
from hivmix.experiments import Estimate, Exhibit, Findings, Lab

KEPT_WITHIN_RACE = {"Closed": 1, "90% within": 0.9, "50% within": 0.5, "Random": 0}
BASE = hivmix.Scenario("plumley-middle", set={"end": 2000, "replicates": 8})


def study(lab: Lab) -> Findings:
    """Run his middle projection to 2000 at each level of mixing, in every layer at once."""
    results = lab.run(
        {
            name: BASE.with_settings({"parameters.same_race": share})
            for name, share in KEPT_WITHIN_RACE.items()
        }
    )
    curves = pd.concat(
        {name: each.summary("prevalence", by="race") for name, each in results.items()}, names=["mixing"]
    ).reset_index("mixing")
    whom = {"everyone": {}, **{race: {"race": race} for race in curves["race"].unique()}}
    infections = {
        (name, race): each.by_replicate("new_infections", where=where).sum()
        for name, each in results.items()
        for race, where in whom.items()
    }
    changes = {
        (name, race): Estimate.change(runs, infections["Closed", race])
        for (name, race), runs in infections.items()
    }
    table = pd.DataFrame(
        {"mixing": name, "race": race, "infections": infections[name, race].mean(), **change._asdict()}
        for (name, race), change in changes.items()
    ).rename(columns={"mean": "change"})

    def disparity(name: str) -> Estimate:
        black, white = (
            results[name].by_replicate("prevalence", where=whom[race]) for race in ("black", "white")
        )
        return Estimate.ratio(black.iloc[-1], white.iloc[-1])

    return Findings(
        f"Random mixing changed infections to {curves['year'].max()} by "
        f"{changes['Random', 'everyone']:+.1%} in all: {changes['Random', 'white']:+.0%} among white people "
        f"and {changes['Random', 'black']:+.0%} among Black people. "
        f"The ratio of Black to white prevalence went from {disparity('Closed'):.1f} with closed races "
        f"to {disparity('Random'):.1f}.",
        [
            Exhibit(
                name="summary",
                heading="Infections, against closed races",
                table=table,
                figure=charts.bars(
                    table[table["mixing"] != "Closed"],
                    label="race",
                    value="change",
                    series="mixing",
                    interval=("low", "high"),
                    value_label="Relative change (0.1 is 10% more)",
                ),
                text="Whiskers are 95% intervals.",
            ),
            Exhibit(
                name="prevalence",
                heading="Prevalence",
                table=curves,
                figure=charts.lines(
                    curves,
                    x="year",
                    y="mean",
                    series="mixing",
                    panels="race",
                    band=("low", "high"),
                    y_label="Share with HIV",
                ),
                text="Each chart has its own scale. Any gap left under random mixing comes from Plumley's "
                "shares of each risk group.",
            ),
        ],
    )
