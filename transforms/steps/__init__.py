"""The stateful steps of the graph, as plain classes."""
