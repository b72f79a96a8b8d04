"""Every reader's speed, beside its peers."""
