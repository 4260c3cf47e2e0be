"""The hivmix command."""
