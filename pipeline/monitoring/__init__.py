"""How a job is doing: its summary, its health and its metrics."""
