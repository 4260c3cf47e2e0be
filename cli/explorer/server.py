"""Serving the page to this computer alone."""

import os
import socket
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamlit import config, net_util
from streamlit.web import bootstrap

from hivmix.cli import terminal
from hivmix.errors import InputError

HOST = "127.0.0.1"
_USUAL_PORT = 8501

# These outrank the user's own Streamlit settings.
_OPTIONS = {
    "server.address": HOST,
    "server.allowedHosts": [HOST, "localhost"],
    "server.baseUrlPath": "",
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "server.fileWatcherType": "none",
    "server.headless": True,  # or else Streamlit asks for an email address
    "browser.gatherUsageStats": False,
    "browser.serverAddress": HOST,
    "client.showErrorLinks": False,
    "client.toolbarMode": "minimal",
    "global.developmentMode": False,
    "logger.hideWelcomeMessage": True,
    "logger.level": "warning",
    "runner.magicEnabled": False,
    "theme.base": "light",
    "theme.primaryColor": "#0072b2",
}


def serve(first: str, *, port: int | None, browser: bool) -> None:
    """Serve the page, open at this scenario, until interrupted."""
    port = _free_port(port)
    options = configure(port)
    threading.Thread(target=_announce, args=(port, browser), daemon=True).start()
    bootstrap.run(str(Path(__file__).with_name("script.py")), False, [first], options)


def configure(port: int) -> dict[str, Any]:
    """Set Streamlit's options, and return those that this version of it has."""
    # When another site's page knocks, Streamlit would ask outside servers for this computer's addresses.
    net_util.get_internal_ip = net_util.get_external_ip = lambda: None  # type: ignore[assignment]
    wanted, known = _OPTIONS | {"server.port": port}, config._config_options_template
    options = {name: value for name, value in wanted.items() if name in known}
    bootstrap.load_config_options(options)
    return options


def _free_port(asked: int | None) -> int:
    for port in [asked] if asked else [_USUAL_PORT, 0]:
        # Like the server, take a port that was given up a moment ago.
        with suppress(OSError), socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
            probe.bind((HOST, port))
            return int(probe.getsockname()[1])
    raise InputError(f"Port {port} is in use, or not allowed. Give another --port, or leave it out.")


def _announce(port: int, browser: bool) -> None:
    while not _is_listening(port):
        time.sleep(0.1)
    address = f"http://{HOST}:{port}"
    terminal.say(f"The explorer is at {address} (Ctrl-C stops it).")
    if browser:
        webbrowser.open(address)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
