"""ScoreBins: each shard compares bins with baselines, and one key per metric calibrates them."""
