"""Speed and memory of whole jobs, each beside its baseline."""
