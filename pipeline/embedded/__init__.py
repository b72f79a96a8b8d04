"""The embedded driver: the graph on Beam's in-process runner, one bounded slice at a time."""
