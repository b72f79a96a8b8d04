"""Stable laws: their parameters, samples and fits."""
