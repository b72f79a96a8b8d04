"""Errors that a user can mend. The command line prints each as one line, without a traceback."""


class LcmflowError(Exception):
    """The message names the place, the cause and, where there is one, the remedy."""

    exit_code = 1


class UsageError(LcmflowError):
    """An option or a setting is wrong."""

    exit_code = 2


class InputError(LcmflowError):
    """The input as a whole cannot be used."""


class OutputError(LcmflowError):
    """Results cannot be written."""


class BrokerError(LcmflowError):
    """Kafka refuses a request."""


class OutageError(LcmflowError):
    """Another service does not answer. Trying again later may help."""


class LaunchError(LcmflowError):
    """Another program cannot be fetched or started."""


class RunnerError(LcmflowError):
    """A Beam runner refuses the job, or the job has failed there."""


class StateError(LcmflowError):
    """The state directory cannot be read or written, or belongs to other settings."""
