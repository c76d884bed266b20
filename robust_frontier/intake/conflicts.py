"""Limits that no portfolio can meet, named."""

from robust_frontier.model.problem import Terms


def require_feasible(terms: Terms) -> None:
    """Raise `InputError`, naming the limits in conflict, unless some first date's trade meets the mandate."""
