"""Fitting chosen keys of a scenario to a user's data, and saying how well the data fix them."""
