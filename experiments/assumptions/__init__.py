"""Why the agents and their equations differ: what each simplifying assumption does."""
