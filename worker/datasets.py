"""Data sets in the store."""

from redis import Redis

from robust_frontier.intake.market import DatasetLookup


def dataset_lookup(redis: Redis) -> DatasetLookup:
    """A function from an id to the stored data set, or None."""
    return lambda dataset_id: None
