"""Many runs: ensembles, comparisons, sweeps, calibration, validation and studies."""
