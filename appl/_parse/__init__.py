"""Read a law that a user typed, in APPL's list-of-lists form, into a node."""
