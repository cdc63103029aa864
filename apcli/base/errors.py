"""The expected failures, each with the exit status that the command gives it."""

from apcli.base.spelling import respell


class ApcliError(Exception):
    """A failure whose message tells the user the cause and the remedy."""

    exit_status = 1

    def __str__(self) -> str:
        return respell(message_of(self))


class DataError(ApcliError, ValueError):
    """The input is damaged or ambiguous, or a file cannot be read or written."""


class ReadingError(DataError):
    """A file was opened, but what it holds is unclear or unsound."""


class UsageError(ApcliError, ValueError):
    """A setting is out of range, or two settings contradict each other."""

    exit_status = 2


class NotConvergedError(ApcliError):
    """The messages did not settle, and the user asked for that to be a failure."""

    exit_status = 3


class MemoryLimitError(ApcliError, MemoryError):
    """The job would not fit in the memory that it may use."""

    exit_status = 4


def message_of(error: Exception) -> str:
    """As it was written, with settings named by their flags."""
    return Exception.__str__(error) if isinstance(error, ApcliError) else str(error)
