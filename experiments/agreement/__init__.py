"""Whether a user's own model agrees with the agents, and if not, where and why."""
