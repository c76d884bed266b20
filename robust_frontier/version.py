"""Versions that results record."""

__version__ = "1.0.0"

# Part of every job id. Raise it whenever the same request would give other figures or another policy.
ALGORITHM_VERSION = 1
