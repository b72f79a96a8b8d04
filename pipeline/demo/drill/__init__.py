"""Drills: attacks planted in a user's own capture, to show which sizes would raise an alert."""
