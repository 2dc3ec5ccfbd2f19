"""Random variables: the graph, the families and the APPL procedures."""
