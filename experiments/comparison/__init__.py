"""Variants against a base, on paired seeds."""
