"""How surprising a count is, given only what came before it."""
