"""The page that `hivmix explore` serves."""
