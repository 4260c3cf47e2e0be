"""Every key of a scenario has a case that shows its effect. The cases are in `cases/`, by topic."""

import runpy
from pathlib import Path

import pytest
from key_cases import Run, schema_keys, town, values_of

from hivmix.errors import InputError

TOPICS = sorted(Path(__file__).with_name("cases").glob("*.py"))
CASES = [case for topic in TOPICS for case in runpy.run_path(str(topic))["CASES"]]
# Keys with only one value, and another that each must refuse.
FIXED = {
    "Spec.format": {"format": 2},
    "ViralLoad.table": {"viral_load": "spectrum"},
    "SetPointClock.never": {"viral_load": "fraser", "clocks": {"aids": {"type": "set-point", "never": 0.1}}},
}
_BASES = {}  # the last few runs that cases have begun from, since neighbours share them


def run_of(base):
    if len(_BASES) > 10:
        _BASES.clear()
    return _BASES.get(id(base)) or _BASES.setdefault(id(base), Run(base))


def test_every_key_has_a_case():
    missing = sorted(schema_keys() - {case.key for case in CASES} - set(FIXED))
    assert not missing, (
        f"No case shows the effect of {', '.join(missing)}. Add one to CASES in "
        f"tests/sim/scenario/schema_walk/cases/, in one of {', '.join(topic.name for topic in TOPICS)}."
    )


def test_the_walk_reaches_every_key_that_has_a_case():
    assert {case.key for case in CASES} <= schema_keys()


@pytest.mark.filterwarnings("ignore::hivmix.errors.InputWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.key)
def test_changing_a_key_has_its_effect(case):
    before, after = run_of(case.base), Run(case.base, case.change)
    assert values_of(case.key, before) != values_of(case.key, after), "The case does not change its key."
    case.claim(case.measure(before), case.measure(after))


@pytest.mark.parametrize("key", FIXED)
def test_a_key_with_one_value_refuses_any_other(key):
    Run(town(format=1, viral_load="fraser", clocks={"aids": {"type": "set-point", "never": 0}}))
    with pytest.raises(InputError, match=key.split(".")[1] if key != "ViralLoad.table" else "fraser"):
        Run(town(**FIXED[key]))
