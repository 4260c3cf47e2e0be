"""The docs' examples run, and their links lead somewhere."""

import re
import runpy
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
ALL_PAGES = sorted(
    {*MANUAL, *ROOT.glob("*.md"), *ROOT.glob("configs/**/*.md"), *ROOT.glob("benchmarks/**/*.md")}
)


def name(page):
    return page.relative_to(ROOT).as_posix()


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def examples(page):
    """Return the page's Python blocks, padded so that a traceback gives the page's own line numbers."""
    return [
        "\n" * (token.map[0] + 1) + token.content
        for token in tokens(page)
        if token.type == "fence" and token.info.split()[:1] == ["python"]
    ]


def run_examples(page, monkeypatch):
    # As in a script or a notebook, the classes that an example defines belong to __main__, and pickle.
    script = ModuleType("__main__")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "__main__", script)
        for example in examples(page):
            exec(compile(example, page, "exec"), vars(script))


@cache
def anchors(page):
    """Return the anchors that GitHub gives the page's headings."""
    found = set()
    parsed = tokens(page)
    for index, token in enumerate(parsed):
        if token.type == "heading_open":
            title = "".join(part.content for part in parsed[index + 1].children)
            anchor = stem = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            repeats = 0
            while anchor in found:
                repeats += 1
                anchor = f"{stem}-{repeats}"
            found.add(anchor)
    return found


def broken_links(page):
    parts = [part for token in tokens(page) for part in token.children or []]
    links = [part.attrs.get("href") or part.attrs.get("src") for part in parts]
    return [link for link in links if link and not resolves(link, page)]


def resolves(link, page):
    address = urlsplit(link)
    if address.scheme or address.netloc:
        return True
    target = page.parent / unquote(address.path) if address.path else page
    if address.path.startswith("/") or not target.exists():
        return False
    return not address.fragment or target.suffix != ".md" or unquote(address.fragment) in anchors(target)


@pytest.mark.parametrize("page", [page for page in MANUAL if examples(page)], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for file, content in re.findall(r"```yaml\n# (\S+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        Path(file).write_text(content, encoding="utf-8")
    run_examples(page, monkeypatch)


@pytest.mark.parametrize("page", ALL_PAGES, ids=name)
def test_relative_links_resolve(page):
    assert broken_links(page) == []


@pytest.mark.parametrize(
    ("path", "link", "in_site"),
    [
        ("README.md", "docs/speed.md#figures", "speed.md#figures"),
        ("docs/papers/soa.md", "../../README.md", "../index.md"),
        ("docs/papers/soa.md", "../../LICENSE", "../repository/LICENSE.md"),
        ("docs/papers/soa.md", "../../gone.md", "../../gone.md"),
        ("docs/papers/soa.md", "https://example.org/LICENSE", "https://example.org/LICENSE"),
    ],
)
def test_the_site_follows_a_link_to_its_file_and_leaves_a_broken_one(path, link, in_site, tmp_path):
    hook = runpy.run_path(str(ROOT / "docs/hooks/outside_files.py"))["relinked"]
    (tmp_path / "docs/papers").mkdir(parents=True)
    for each in ("README.md", "LICENSE", "docs/speed.md", "docs/papers/soa.md"):
        (tmp_path / each).write_text(f"[a]({link})")
    assert hook(tmp_path, path)[0] == f"[a]({in_site})"


def test_the_site_has_an_entry_for_each_released_name():
    hook = runpy.run_path(str(ROOT / "docs/hooks/references.py"))
    pages = "\n".join(map(hook["python_page"], hook["MODULES"]))
    entries = tuple(f"{path}." for path in re.findall(r"^::: (.+)", pages, re.MULTILINE))
    surface = (ROOT / "tests/fixtures/public-surface.txt").read_text(encoding="utf-8")
    released = re.findall(r"^(hivmix\.[\w.]+):", surface, re.MULTILINE)
    assert "hivmix.run" in released
    assert [path for path in released if not f"{path}.".startswith(entries)] == []


def test_a_failing_example_is_caught_at_its_line(tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nzero = 0\n```\n```py\nnot run\n```\n- Listed:\n  ```python\n  1 / zero\n  ```\n"
    )
    with pytest.raises(ZeroDivisionError) as caught:
        run_examples(page, monkeypatch)
    assert caught.traceback[-1].lineno + 1 == 9


def test_missing_files_and_headings_are_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `run` command\n[a](page.md#the-run-command) [b](#gone) [c](gone.md) ![d](gone.png) `[e](code)`"
    )
    assert broken_links(page) == ["#gone", "gone.md", "gone.png"]
