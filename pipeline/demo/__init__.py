"""A generated network whose true laws are known, and how close the posteriors come to them."""
