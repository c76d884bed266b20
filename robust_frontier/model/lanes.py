"""Arithmetic on `LANES` paths at once, for compiled loops.

In plain Python a value of type `Lanes` is a NumPy vector or a number. Compiled, it is one LLVM vector, which stays in
registers, so a loop written for one path runs on whatever vector units the processor has. The NumPy here says what each
function does, and `lanes_llvm` has the instructions that take its place.
"""

from math import prod
from typing import Any, TypeAlias

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector

# Two vector registers' worth. More would leave too few registers, and make the loops a sixth slower.
_UNITS = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", ())
LANES = 16 if any(unit.startswith(("AVX512", "X86_V4")) for unit in _UNITS) else 8
# `gather` and `scatter` move this many neighbouring columns.
TILE = 4

Lanes: TypeAlias = Any
# What comparing `Lanes` gives.
Flags: TypeAlias = Any
# Index it by a row for `Lanes`, and by a row and a lane for a number. Compiled, it has no length and checks no bounds.
Rows: TypeAlias = Matrix


def blocks(*shape: int) -> Array:
    """Zeros of `shape` + (LANES,), each row of which starts a cache line."""
    size = prod(shape) * LANES
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(*shape, LANES)


def whole_tiles(count: int) -> int:
    return count + -count % TILE


def tiled(values: Array) -> Array:
    """A copy, with zeros that fill the last tile of columns."""
    padded = np.zeros((*values.shape[:-1], whole_tiles(values.shape[-1])))
    padded[..., : values.shape[-1]] = values
    return padded


def rows(values: Array) -> Rows:
    return values.reshape(-1, LANES)


def where(flags: Flags, one: Lanes, other: Lanes) -> Lanes:
    return np.where(flags, one, other)


def maximum(one: Lanes, other: Lanes) -> Lanes:
    return np.maximum(one, other)


def minimum(one: Lanes, other: Lanes) -> Lanes:
    return np.minimum(one, other)


def log(values: Lanes) -> Lanes:
    """Of positive numbers above 1e-307."""
    return np.log(values)


def anywhere(flags: Flags) -> bool:
    return bool(np.any(flags))


def lane_sum(values: Lanes) -> float:
    return float(np.broadcast_to(values, LANES).sum())


def to_indices(values: Lanes, indices: Indices) -> None:
    indices[:LANES] = values


def take(values: Vector, indices: Indices) -> Lanes:
    return values[indices[:LANES]]


def gather(table: Matrix, starts: Indices, column: int) -> tuple[Lanes, ...]:
    """The tile from `column` on, of each lane's own row of the `tiled` table. `starts` are row × the table's width."""
    return tuple(table.ravel()[starts[:LANES] + column + k] for k in range(TILE))


def scatter(table: Matrix, starts: Indices, column: int, tile: tuple[Lanes, ...]) -> None:
    """Add to where `gather` reads."""
    np.add.at(table.ravel(), starts[:LANES] + column + np.arange(TILE)[:, None], np.array(tile))
