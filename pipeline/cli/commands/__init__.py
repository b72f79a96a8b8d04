"""One module for each command. Each imports its job only to run it, as Beam is slow to load."""
