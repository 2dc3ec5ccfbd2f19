"""The values printed in Kaczynski (2009), and their errata. They are for comparison only."""
