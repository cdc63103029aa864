"""What the commands return, and its forms as JSON and as tables."""

from apcli.results import tables  # noqa: F401  (it gives `Result.to_frame` its work)
