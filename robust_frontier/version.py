"""Versions that results and stored files record."""

from robust_frontier.errors import FormatError

__version__ = "1.1.0"

# Part of every job id. Raise it whenever the same request would give other figures or another policy.
ALGORITHM_VERSION = 3


def require_version(found: object, known: int, what: str) -> None:
    if type(found) is not int or found < 1:
        raise FormatError(f"the {what} is damaged: it states no format version")
    if found > known:
        raise FormatError(
            f"the {what} has format version {found}, and this release reads up to {known}; upgrade robust-frontier"
        )
