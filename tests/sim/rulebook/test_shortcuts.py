"""Work that is skipped for speed would have given the same answer."""

import numpy as np
import pytest
from small_scenarios import scenario

import hivmix
from hivmix.rulebook import scenario as scenarios
from hivmix.rulebook.strata import numbered


@pytest.mark.parametrize("seed", range(5))
def test_cells_are_numbered_in_order_of_first_appearance_however_ages_run(seed):
    rng = np.random.default_rng(seed)
    inside, *features = (
        rng.integers(0, 3, (6, 8)).repeat(rng.multinomial(40, [1 / 6] * 6), 0) for _ in "abc"
    )
    features, inside = [*features, rng.integers(0, 2, 8) / 2], inside > 0
    expected, number_of, last = np.zeros(inside.shape, int), {}, {}
    for cell in zip(*np.nonzero(inside), strict=True):
        alike = tuple(np.broadcast_to(each, inside.shape)[cell] for each in features)
        expected[cell] = number_of.setdefault(alike, len(number_of) + 1)
        last[alike] = cell
    numbers, examples = numbered(features, inside)
    assert numbers.tolist() == expected.tolist()
    assert list(zip(*examples, strict=True))[1:] == list(last.values())


def test_a_dry_run_is_repeated_for_any_change_that_it_reads(monkeypatch):
    runs, dry_run = [], scenarios.dry_run
    monkeypatch.setattr(scenarios, "dry_run", lambda spec: runs.append(spec) or dry_run(spec))
    base = hivmix.Scenario(scenario(1234, parameters={"a": 0.5}, groups={"a": "$a", "b": 0.5}))
    base.with_settings({"seed": 2, "agents": 50, "interventions": [{"type": "testing"}]})
    assert len(runs) == 1
    for _ in range(2):
        with pytest.raises(hivmix.InputError, match=r"add up to 1\.2"):
            base.with_settings({"parameters.a": 0.7})
