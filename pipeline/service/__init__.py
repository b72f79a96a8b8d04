"""`lcmflow run`: following a live feed, and telling operators how that goes."""
