"""The errors that the library raises on purpose."""

from collections.abc import Sequence
from typing import TypeAlias

Location: TypeAlias = tuple[str | int, ...]


class RobustFrontierError(Exception):
    """Base of every error in this module."""


class InputError(RobustFrontierError, ValueError):
    """The input is wrong. The message says what to change, and `errors` lists (field location, message)."""

    def __init__(self, message: str, loc: Location = (), *, errors: Sequence[tuple[Location, str]] = ()) -> None:
        super().__init__(message)
        self.errors = list(errors) or [(loc, message)]


class TooLargeError(InputError):
    """The input is past a size limit."""


class InfeasibleError(RobustFrontierError):
    """No portfolio or policy meets the limits."""


class SolverError(RobustFrontierError):
    """No solver reached an answer that passed the checks."""


class FormatError(RobustFrontierError, ValueError):
    """A stored file is damaged, or has a format that this version does not know."""
