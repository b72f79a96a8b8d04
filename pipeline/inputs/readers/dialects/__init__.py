"""Which keys of a record hold which parts of a flow. `dialects.toml` is the one table of them."""
