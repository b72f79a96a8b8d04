"""Results for people and pipes: what `show` and `tail` read and print."""
