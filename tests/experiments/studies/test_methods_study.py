import runpy

from hivmix.experiments import Lab
from hivmix.experiments.catalogue import study_path


def test_the_index_beats_extrapolation_after_behaviour_changes():
    study = runpy.run_path(str(study_path("methods")))["study"]
    settings = study.__globals__
    settings["EPIDEMICS"] = {"behaviour change": settings["EPIDEMICS"]["behaviour change"]}
    settings["CUT_OFFS"] = (1986, 1988)
    findings = study(Lab(replicates=2, workers=1, threads=1))
    cases = findings.tables["cases"].set_index("method")
    assert set(settings["METHODS"]) < set(cases.index)
    assert (cases["answered"] == 100).all()
    assert cases.loc["index", "error"] < cases.loc["quadratic trend", "error"]
    assert cases.loc["log-linear trend", "bias"] > 50
    assert f"{cases.loc['index', 'error']:.0f}% with the case index" in findings.sentence
    assert set(findings.tables["horizons"]["ahead"]) == {1, 2, 3, 4, 5}
