"""What an API process remembers of finished jobs."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Any


class JobCache:
    """Values that belong to a job, least recently used out first.

    A job that has succeeded changes only by deletion, so the cache is right for as long as deletions are heard.
    While they may be missed it is off. `epoch` counts both, so that a read which a deletion overtook is not kept.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, tuple[str, Any, int]] = OrderedDict()
        self._keys: dict[str, set[Hashable]] = {}
        self._on = False
        self.size = 0
        self.epoch = 0

    def get(self, key: Hashable) -> Any:
        entry = self._entries.get(key)
        if entry is None:
            return None
        self._entries.move_to_end(key)
        return entry[1]

    def put(self, job: str, key: Hashable, value: Any, size: int, epoch: int) -> None:
        """Keep `value`, which was read from the store when the cache was at `epoch`."""
        if not self._on or epoch != self.epoch or size > self._capacity // 4 or key in self._entries:
            return
        self._entries[key] = job, value, size
        self._keys.setdefault(job, set()).add(key)
        self.size += size
        while self.size > self._capacity:
            self._remove(next(iter(self._entries)))

    def forget(self, job: str) -> None:
        self.epoch += 1
        for key in list(self._keys.get(job, ())):
            self._remove(key)

    def reset(self, on: bool) -> None:
        self._entries.clear()
        self._keys.clear()
        self._on, self.size, self.epoch = on, 0, self.epoch + 1

    def _remove(self, key: Hashable) -> None:
        job, _, size = self._entries.pop(key)
        self.size -= size
        self._keys[job].remove(key)
        if not self._keys[job]:
            del self._keys[job]
