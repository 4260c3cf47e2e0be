"""hivmix list: what comes with the package."""

from hivmix.cli import terminal


def command() -> None:
    """List the bundled scenarios and studies."""
    from hivmix.experiments.catalogue import bundled_studies, title_of
    from hivmix.scenario.bundled import bundled_titles

    _show("Scenarios (hivmix run NAME)", bundled_titles())
    terminal.say()
    _show("Studies (hivmix study NAME)", {name: title_of(path) for name, path in bundled_studies().items()})


def _show(heading: str, titles: dict[str, str]) -> None:
    terminal.say(heading, bold=True)
    for name, title in titles.items():
        terminal.say(f"  {name:<{max(map(len, titles))}}  {title}")
