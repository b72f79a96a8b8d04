"""The ways in which Y = AX + Z can have no answer."""


class SingularSystemError(ValueError):
    """The laws of Y do not determine the laws of X."""


class NoValidLawError(ValueError):
    """The only solution has a negative scale or |beta| > 1: no stable X gives this Y."""
