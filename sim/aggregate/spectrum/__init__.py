"""Spectrum's model of adults, the one behind UNAIDS's national estimates, and the results in its files."""

from hivmix.aggregate.spectrum.projection import project
from hivmix.files.spectrum import stored_results

__all__ = ["project", "stored_results"]
