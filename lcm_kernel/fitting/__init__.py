"""From samples to laws, for many hosts at once."""
