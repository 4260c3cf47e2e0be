"""The Society of Actuaries' projections of 1989."""
