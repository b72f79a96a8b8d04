"""How the kernel says that it gives an answer which it cannot vouch for."""


class AccuracyWarning(UserWarning):
    """A result is a bound, lies at the edge of a method's range, or may have lost its accuracy."""
