"""Ready-made experiments, one short file each."""
