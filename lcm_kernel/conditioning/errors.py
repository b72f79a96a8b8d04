"""What conditioning raises."""


class ImpossibleObservationError(ValueError):
    """The sum cannot take the value observed, or so rarely that floating point cannot say how."""
