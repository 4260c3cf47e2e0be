"""Population-level models from five classic papers."""
