"""The explorer from end to end, in headless Chromium."""

import shutil
import socket
import subprocess
import sys
from http.client import HTTPConnection
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from hivmix.cli import main
from hivmix.files.yaml_files import dump_yaml, read_yaml

pytest.importorskip("streamlit")
sync_api = pytest.importorskip("playwright.sync_api")

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")

PATIENCE = 240_000  # milliseconds: the first run may have to compile the engine
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAYER, TRAIT, GROUP = "$x$ **b** :smile: a -> `b`", "![i](/i) :red[t]", "<script>=1+1"
TITLE = "<b>Costs</b> $1 or $2, *at most*"
SCENARIO = {
    "extends": "simple",
    "title": TITLE,
    "end": 2006,
    "agents": 4000,
    "groups": [GROUP, "rest of us"],
    "traits": {TRAIT: ["a", "b"]},
    "layers": {
        "main": None,
        LAYER: {"type": "lasting", "degree": 0.6, "max_partners": 1, "duration": 2, "acts": {"vaginal": 80}},
    },
}

# The command, but any attempt to look up or reach another host is written down and stopped.
WATCHED_COMMAND = """
import os, sys
from hivmix.cli import main

def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0] if "get" in event else arguments[1][0]
        if host != "127.0.0.1":
            with open("attempts.txt", "a") as log:
                print(host, file=log)
            raise OSError(host)

os.environ["no_proxy"] = "*"  # a local proxy would hide the host
sys.addaudithook(watch)
sys.exit(main())
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explorer")
    (folder / "my étude.yaml").write_text(dump_yaml(SCENARIO), encoding="utf-8")
    (attempts := folder / "attempts.txt").touch()
    (folder / ".streamlit").mkdir()
    (folder / ".streamlit/config.toml").write_text('[server]\nbaseUrlPath = "theirs"\nenableCORS = false\n')
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    arguments = ["explore", "my étude.yaml", "--no-browser", "--port", str(port)]
    with subprocess.Popen(
        [sys.executable, "-u", "-c", WATCHED_COMMAND, *arguments],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert any(f"is at http://127.0.0.1:{port} " in line for line in process.stdout)
            yield SimpleNamespace(port=port, pid=process.pid, attempts=attempts)
            process.terminate()
            process.wait(PATIENCE / 1000)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(server, browser):
    """Open the page, and afterwards check that neither it nor its server asked for anything else."""
    context, asked = browser.new_context(viewport={"width": 1400, "height": 1600}), []
    own = f"127.0.0.1:{server.port}/"
    context.route(lambda url: not url.startswith(f"http://{own}"), lambda route: route.abort())
    context.on("request", lambda request: asked.append(request.url))
    page = context.new_page()
    page.on("websocket", lambda opened: asked.append(opened.url))
    page.set_default_timeout(PATIENCE)
    page.goto(f"http://{own}")
    page.get_by_alt_text("A sample of the partnership network").wait_for()
    yield page
    context.close()
    assert f"ws://{own}_stcore/stream" in asked
    assert [url for url in asked if not url.startswith((f"http://{own}", f"ws://{own}", "data:"))] == []
    assert server.attempts.read_text() == ""


def slide(page, label, key):
    page.get_by_role("slider", name=label).first.press(key)


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_role("button", name=label).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_a_control_changes_the_epidemic_and_the_downloads_repeat_it(page, tmp_path):
    pictures = page.locator("img.chart")
    before = [each.get_attribute("src") for each in pictures.all()]
    baseline = pd.read_csv(download(page, "Download the counts", tmp_path))

    slide(page, "Mean number of partners", "Home")
    page.get_by_text("Your changes avert about").wait_for()
    page.get_by_role("radio", name="With your changes").wait_for(state="attached")
    page.locator('[data-test-script-state="notRunning"]').wait_for()
    after = [each.get_attribute("src") for each in pictures.all()]
    assert [old != new for old, new in zip(before, after, strict=True)] == [True, True]
    assert all(
        each.evaluate("image => image.decode().then(() => image.naturalWidth)") for each in pictures.all()
    )

    scenario, counts = (download(page, f"Download the {what}", tmp_path) for what in ("scenario", "counts"))
    assert read_yaml(scenario).data["layers"] == {LAYER: {"degree": 0.06}}
    assert pd.read_csv(counts)["new_infections"].sum() < baseline["new_infections"].sum() / 2
    assert main(["run", str(scenario), "--workers", "1", "--out", str(tmp_path / "again")]) == 0
    assert (tmp_path / "again/counts.csv").read_bytes() == counts.read_bytes()


def test_names_stay_text_in_labels_and_errors(page):
    assert page.locator("p.title").inner_text() == TITLE
    page.get_by_text("Like with like").first.wait_for()  # sliders are drawn after their section's heading
    sidebar = page.get_by_test_id("stSidebar").inner_text()
    assert LAYER in sidebar
    assert f"Like with like, by {TRAIT}" in sidebar
    page.get_by_role("combobox", name="Count only").click()
    page.get_by_role("option", name=f"group: {GROUP}").click()
    page.get_by_text("among those counted").wait_for()
    page.keyboard.press("Escape")

    slide(page, "Mean number of partners", "End")
    assert (
        f"layers.{LAYER}.degree: a mean of 1.2 is above max_partners" in page.locator("p.error").inner_text()
    )
    assert page.get_by_test_id("stException").count() == page.locator(".katex").count() == 0


def test_the_server_keeps_to_this_computer(server):
    sockets = psutil.Process(server.pid).net_connections()
    assert [tuple(each.laddr) for each in sockets if each.status == "LISTEN"] == [("127.0.0.1", server.port)]

    def handshake(origin):
        connection = HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE / 1000)
        upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
        headers = upgrade | {"Sec-WebSocket-Key": "A" * 22 + "==", "Origin": origin}
        connection.request("GET", "/_stcore/stream", headers=headers)
        status = connection.getresponse().status
        connection.close()
        return status

    assert handshake(f"http://127.0.0.1:{server.port}") == 101
    assert handshake("http://another-site.invalid") == 403
    assert server.attempts.read_text() == ""
