"""`Vector` as a Numba type: kernels written with it handle WIDTH paths at once.

A lane array is C-contiguous with a last axis of length WIDTH; `load` and `store` take the flat
index of a row, and `gather` and `scatter` move rows of ordinary arrays into the lanes and back.
"""

from functools import partial

from pins_core.arrays import Array, Indices
from pins_core.kernels.jit import Intrinsic, helper
from pins_core.kernels.vector import WIDTH

_intrinsic = partial(Intrinsic, "pins_core.kernels.intrinsics")
sqrt, exp, log, filled = map(_intrinsic, ("sqrt", "exp", "log", "filled"))
maximum, where_positive = map(_intrinsic, ("maximum", "where_positive"))
load, store, _transpose = map(_intrinsic, ("load", "store", "transpose"))


@helper
def tile_rows(rows: Indices, tile: int, out: Indices) -> None:
    """The WIDTH entries of `rows` from `tile` on. Lanes past the end repeat the last."""
    for lane in range(WIDTH):
        out[lane] = rows[min(tile + lane, len(rows) - 1)]


@helper
def gather(source: Array, rows: Indices, first: int, count: int, lanes: Array) -> None:
    """lanes[k, lane] = source[rows[lane], first + k], for k below `count`."""
    pitch = source.shape[1]
    for lane in range(0, WIDTH if count >= 4 else 0, 4):
        a, b = rows[lane] * pitch + first, rows[lane + 1] * pitch + first
        c, d = rows[lane + 2] * pitch + first, rows[lane + 3] * pitch + first
        for start in range(0, count, 4):
            k = min(start, count - 4)
            at = k * WIDTH + lane
            places = (at, at + WIDTH, at + 2 * WIDTH, at + 3 * WIDTH)
            _transpose(source, (a + k, b + k, c + k, d + k), lanes, places)
    for k in range(count if count < 4 else 0):
        for lane in range(WIDTH):
            lanes[k, lane] = source[rows[lane], first + k]


@helper
def scatter(lanes: Array, target: Array, rows: Indices) -> None:
    """target[rows[lane], k] = lanes[k, lane], for every column k of `target`."""
    count = target.shape[1]
    for lane in range(0, WIDTH if count >= 4 else 0, 4):
        a, b = rows[lane] * count, rows[lane + 1] * count
        c, d = rows[lane + 2] * count, rows[lane + 3] * count
        for start in range(0, count, 4):
            k = min(start, count - 4)
            at = k * WIDTH + lane
            places = (at, at + WIDTH, at + 2 * WIDTH, at + 3 * WIDTH)
            _transpose(lanes, places, target, (a + k, b + k, c + k, d + k))
    for k in range(count if count < 4 else 0):
        for lane in range(WIDTH):
            target[rows[lane], k] = lanes[k, lane]
