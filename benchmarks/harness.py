"""What all benchmarks share: timing on one thread, peak memory, checks of agreement and Markdown tables."""

import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

T = TypeVar("T")


@dataclass(frozen=True)
class Measured(Generic[T]):
    """What the work returned, its wall and CPU time, and for `in_child` the process's peak resident memory."""

    value: T
    seconds: float
    cpu_seconds: float
    peak_megabytes: float | None = None


def timed(work: Callable[[], T], repeats: int = 5, budget_seconds: float = 3.0) -> Measured[T]:
    """The median of up to `repeats` runs on one thread. No run starts once `budget_seconds` are spent.

    Where there is time for several runs, the first is a warm-up and does not count.
    """
    runs: list[tuple[float, float]] = []
    with threadpool_limits(1):
        while not runs or (len(runs) <= repeats > 1 and sum(wall for wall, _ in runs) < budget_seconds):
            wall, cpu = time.perf_counter(), time.process_time()
            value = work()
            runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    walls, cpus = zip(*(runs[1:] or runs), strict=True)
    return Measured(value, median(walls), median(cpus))


def in_child(function: Callable[..., T], *arguments: Any) -> Measured[T]:
    """One run of a module-level `function` in a fresh process. Imports count toward the memory, not the time."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments).result()


def _measure(function: Callable[..., T], arguments: tuple[Any, ...]) -> Measured[T]:
    run = timed(lambda: function(*arguments), repeats=1)
    return Measured(run.value, run.seconds, run.cpu_seconds, _own_peak_megabytes())


def _own_peak_megabytes() -> float:
    # Linux carries the parent's peak over into `ru_maxrss`, but not into VmHWM.
    peak = _system_fact("/proc/self/status", "VmHWM")
    if peak is not None:
        return int(peak.split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def require_agreement(what: str, ours: ArrayLike, theirs: ArrayLike, relative: float) -> float:
    """The largest relative gap between two answers. Past `relative` it raises, since their times mean nothing."""
    gap = float(np.max(np.abs(np.asarray(ours) / np.asarray(theirs) - 1)))
    if not gap <= relative:
        raise AssertionError(f"{what}: the answers differ by {gap:.2g}, and at most {relative:.2g} is allowed")
    return gap


def duration(seconds: float) -> str:
    """Three digits and a unit, such as '12.3 ms'."""
    return f"{figure(seconds * 1e3)} ms" if seconds < 1 else f"{figure(seconds)} s"


def figure(value: float) -> str:
    """Three digits, and no exponent for large values."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A Markdown table under a heading. Rows are printed as they come, and floats with three digits."""
    print(f"\n### {title}\n\n{_line(header)}\n{_line(['---'] * len(header))}", flush=True)
    for row in rows:
        print(_line(row), flush=True)


def _line(cells: Sequence[object]) -> str:
    texts = (figure(cell) if isinstance(cell, float) else str(cell).replace("|", "\\|") for cell in cells)
    return f"| {' | '.join(texts)} |"


def hardware() -> str:
    """One line on the machine and the numerical libraries."""
    processor = _system_fact("/proc/cpuinfo", "model name") or platform.processor() or platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy", "clarabel"))
    machine = f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"
    return f"{machine}; Python {platform.python_version()}, {libraries}; one thread for each solver"


def _system_fact(path: str, name: str) -> str | None:
    lines = Path(path).read_text().splitlines() if Path(path).exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), None)
