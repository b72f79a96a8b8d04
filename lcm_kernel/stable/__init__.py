"""Stable laws: their parameters, sums, distribution functions and samples."""
