from pathlib import Path

from hivmix.scenario.reference import reference_page

PAGE = Path(__file__).parents[3] / "docs" / "scenario-reference.md"


def test_the_reference_page_is_current():
    advice = "Run: python -m hivmix.scenario.reference docs/scenario-reference.md"
    assert PAGE.read_text(encoding="utf-8") == reference_page(), advice
