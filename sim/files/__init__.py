"""Reading what users give us, and writing what we give them."""
