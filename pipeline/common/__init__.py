"""What every part may use: errors, logs, a stretch of input, and small helpers."""
