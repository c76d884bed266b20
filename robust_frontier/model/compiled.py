"""Loops that run as plain Python on one path, and compiled by Numba on many.

Numba is imported only when a loop is first compiled. The machine code is kept under `NUMBA_CACHE_DIR`, or else the
user's cache folder. Where that cannot be written, each process compiles for itself.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from robust_frontier.arrays import Array
from robust_frontier.model.lanes import LANES

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they run on vector units. Infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_FEW_NUMBERS = 200
# The functions that compiled loops call, and whether each is inlined.
_INLINED: dict[Callable[..., Any], bool] = {}


def inlined(function: Function) -> Function:
    """Mark a function that compiled loops call. It may not allocate arrays."""
    _INLINED[function] = True
    return function


def subroutine(function: Function) -> Function:
    """As `inlined`, for a long function. Copying it into each caller would slow the compiling more than it gains."""
    _INLINED[function] = False
    return function


def buffer(values: ArrayLike) -> Array:
    """`values` as the one type of array that loops are compiled for."""
    return np.require(values, float, ("C", "W"))


def for_paths(function: Function, holdings: Array) -> Function:
    """The loop for `holdings` (paths, n_assets): compiled, unless there are too few to pay for loading Numba."""
    return compiled(function) if len(holdings) > 1 and holdings.size > _FEW_NUMBERS else function


@cache
def compiled(function: Function, allocates: bool = False) -> Function:
    """Counting references to arrays takes longer than the arithmetic, so only a loop that `allocates` does it."""
    import numba

    from robust_frontier.model import lanes_llvm  # noqa: F401

    folder, default = _cache_folder([function, *_called(function)]), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return cast(Function, _jit(function, cache=bool(folder), _nrt=allocates))
    finally:
        numba.config.CACHE_DIR = default


@cache
def _jit(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    """A compiled copy of `function`, which calls compiled copies. The plain ones go on calling each other."""
    import numba

    inner = {"no_cpython_wrapper": True, "_nrt": False}
    copies = {each.__name__: _jit(each, forceinline=_INLINED[each], **inner) for each in _called(function)}
    return numba.njit(**options, **_OPTIONS)(FunctionType(function.__code__, function.__globals__ | copies))


def _called(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    return [found for each in _INLINED if any(each is one for one in named) for found in (each, *_called(each))]


def _cache_folder(functions: list[Callable[..., Any]]) -> str:
    """Numba notices a change only in a loop's own file, so the folder is named after every file that it draws on."""
    try:
        files = {*map(Path, map(inspect.getfile, functions)), *Path(__file__).parent.glob("lanes*.py")}
        sources = b"".join(each.read_bytes() for each in sorted(files)) + bytes([LANES])
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base, "robust-frontier", hashlib.sha256(sources).hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""
