"""Scenario files: their schema, and how they are read, combined and checked."""
