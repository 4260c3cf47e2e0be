"""Ready-made experiments. Each is one file, with a `study(lab)` function that returns `Findings`."""
