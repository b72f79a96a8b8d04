"""Event time: which timestamps to believe, and when a hop may close."""
