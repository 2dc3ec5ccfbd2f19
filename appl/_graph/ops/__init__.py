"""The operations on random variables. Each file has the nodes of one, and its public procedures."""
