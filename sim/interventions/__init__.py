"""Interventions: what they do to people, and whom they reach."""
