"""Loading and compiling what jobs need. `python -m worker.warm_up` fills the cache of machine code ahead of a start."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from pkgutil import resolve_name

from worker import logs
from worker.kinds import KIND_NAMES, find_kind
from worker.processes import loading


def compile_loops() -> None:
    """Compile every kind's loops, or load them from the cache."""
    for name in KIND_NAMES:
        if path := find_kind(name).warm_up:
            resolve_name(path)()


def warm_up() -> None:
    """A failure is only logged, since most jobs may not need what failed."""
    with loading():
        for module in [module for name in KIND_NAMES for module in find_kind(name).preload]:
            _attempt(partial(import_module, module))
    _attempt(compile_loops)


def _attempt(step: Callable[[], object]) -> None:
    try:
        step()
    except Exception:
        logs.error("a solver failed to load; jobs that need it will fail")


if __name__ == "__main__":
    compile_loops()
