"""Paper, formula and agents side by side."""
