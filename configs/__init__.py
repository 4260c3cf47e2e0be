"""Bundled scenarios and the tables they read."""

from pathlib import Path

__all__ = ["FOLDER"]

FOLDER = Path(__file__).parent
