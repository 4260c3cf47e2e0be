"""Sweeps of a scenario's keys: grids and sensitivity."""
