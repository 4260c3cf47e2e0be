"""Bundled scenarios and the tables they read."""

from pathlib import Path

FOLDER = Path(__file__).parent
