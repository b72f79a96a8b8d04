"""What the inverse transform raises."""


class NoInverseError(ValueError):
    """The law has no density, or no mass function, that can be recovered from its cf."""
