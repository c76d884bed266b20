"""Each compiled operation on lanes does what its NumPy says."""

import numpy as np
import pytest

from robust_frontier.model.compiled import compiled
from robust_frontier.model.lanes import (
    LANES,
    anywhere,
    blocks,
    gather,
    lane_sum,
    log,
    maximum,
    minimum,
    rows,
    scatter,
    take,
    tiled,
    to_indices,
    where,
)


def every_operation(given, table, places, out):
    values, found = rows(given), rows(out)
    one, other = values[0], values[1]
    found[0] = -(one + 2) * other / (1.5 - one) - abs(other)
    found[1] = where((one < other) & (other >= 0), maximum(one, 0.1), minimum(other, one))
    found[2] = where((one <= 0) & (other > -1), 1.0, where(values[2] == 3, 2.0, 0.0))
    found[3], found[4], found[5] = log(values[3]), lane_sum(one), anywhere(one > 9) + 2.0 * anywhere(one > 0)
    to_indices(values[2] * table.shape[1], places)
    found[6], found[7, 3] = take(table.reshape(-1), places), values[1, 5]
    tile = gather(table, places, 4)
    for k in range(4):
        found[8 + k] = tile[k]
    scatter(table[1:], places, 0, (one, other, tile[0], one * other))


@pytest.mark.parametrize("seed", range(5))
def test_compiled_lanes_agree_with_numpy(seed):
    generator = np.random.default_rng(seed)
    given, table = blocks(4), generator.normal(size=(6, 7))
    given[:2], given[2] = generator.normal(size=(2, LANES)), generator.integers(5, size=LANES)
    given[3] = np.append(np.exp(generator.normal(0, 4.0**seed / 2, LANES - 4)), [1e-300, 1.0, 2**0.5, 1e300])
    runs = [(tiled(table), np.zeros(LANES, dtype=np.intp), blocks(12)) for _ in range(2)]
    every_operation(given, *runs[0])
    compiled(every_operation, allocates=True)(given, *runs[1])
    for plain, fast in zip(*runs, strict=True):
        assert fast == pytest.approx(plain, rel=1e-14, abs=1e-15)
