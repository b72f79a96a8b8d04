"""Where flows come from: the readers of every format, UDP, and putting captures in order."""
