"""What a job has learned, in memory and in the state directory."""
