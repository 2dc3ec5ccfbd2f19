"""The graph of a random variable: its nodes, their operations, and the questions put to them."""
