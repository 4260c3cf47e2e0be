"""Turning a scenario, at one moment, into the tables that the engine follows."""
