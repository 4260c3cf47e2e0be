"""The report of `hivmix validate SCENARIO`: its tables in words that are easier to read."""

import pandas as pd

from hivmix.cli.findings_report import save_findings
from hivmix.cli.output import Output
from hivmix.experiments.assumptions.explaining import Explanation


def save_explanation(found: Explanation, name: str, output: Output) -> None:
    """Write the tables and the report, and print a summary."""
    steps, models = found.tables["assumptions"], found.tables["models"]
    shown = {
        "assumptions": {
            "Relaxed in turn": steps["assumption"],
            "Infections": steps["infections"].round(),
            "Change": _percents(steps, "change", "+z.1%"),
            "Share of the gap": _percents(steps[["share_of_gap"]], "share_of_gap", "z.0%"),
        },
        "models": {
            "Model": models["model"],
            "Infections": models["infections"].round(),
            "Agents' gap": _percents(models, "gap", "+z.1%"),
            "In living with HIV": _percents(models[["gap_in_living"]], "gap_in_living", "+z.1%"),
            "R0": models["r0"],
            "Growth a year": models["growth_rate"],
            "Verdict": models["verdict"],
        },
    }
    if (programme := found.tables.get("programme")) is not None:
        shown["programme"] = {
            "Model": programme["model"] + programme["fitted"].map({True: ", fitted", False: ""}),
            "Factor on risk": programme["factor_on_risk"],
            "Prevalence": _percents(programme[["prevalence"]], "prevalence", ".2%"),
            "Averted": _percents(programme, "averted", ".1%"),
            "Error": _percents(programme[["error"]], "error", "+z.0%"),
        }
    tables = {key: pd.DataFrame(columns) for key, columns in shown.items()}
    save_findings(output, f"The agents of {name} and their equations", found, shown=tables)


def _percents(table: pd.DataFrame, column: str, style: str) -> list[str]:
    """Return a column as text, with any interval that the table has."""
    rows = table.reindex(columns=[column, "low", "high"]).to_numpy()
    return [
        ""
        if pd.isna(value)
        else f"{value:{style}}" + f" ({low:{style}} to {high:{style}})" * bool(low < high)
        for value, low, high in rows
    ]
