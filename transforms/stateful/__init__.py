"""The one stateful DoFn, which holds the state and the timer for each step of the graph."""
