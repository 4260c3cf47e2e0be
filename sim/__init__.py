"""An agent-based HIV/AIDS microsimulation on partnership networks."""
