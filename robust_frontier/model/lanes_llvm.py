"""Numba's types for `model.lanes`, and the LLVM instructions of each operation. Importing it registers them."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import log, sqrt
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, lower_cast, models, register_model

from robust_frontier.model import lanes
from robust_frontier.model.lanes import LANES, TILE


class _Vector(types.Type):
    """A `scalar` becomes a vector wherever the two meet."""

    scalar: type

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, self.scalar) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, self.scalar) else None


class _Lanes(_Vector):
    scalar = types.Number


class _Flags(_Vector):
    scalar = types.Boolean


class _Rows(types.Type):
    pass


_LANES, _FLAGS, _ROWS = _Lanes("lanes"), _Flags("flags"), _Rows("rows")
_TILE, _PLACE = types.UniTuple(_LANES, TILE), types.UniTuple(types.intp, 2)
_VECTOR, _MATRIX, _INDICES = types.float64[::1], types.float64[:, ::1], types.intp[::1]
_DOUBLE, _WORD, _INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_DOUBLES, _WORDS = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_WORD, LANES)

register_model(_Lanes)(partial(models.PrimitiveModel, be_type=_DOUBLES))
register_model(_Flags)(partial(models.PrimitiveModel, be_type=ir.VectorType(ir.IntType(1), LANES)))
register_model(_Rows)(partial(models.PrimitiveModel, be_type=_DOUBLE.as_pointer()))


def _define(function: Callable[..., Any], result: Any, parameters: Sequence[Any], build: Callable[..., Any]) -> None:
    """`build` takes an LLVM builder and the arguments, each array as the structure that Numba makes of it."""

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, given: Sequence[Any], named: Any) -> Any:
            ours = function.__module__ == lanes.__name__ or any(each in (_LANES, _FLAGS, _ROWS) for each in given)
            if ours and len(given) == len(parameters) and all(map(self.context.can_convert, given, parameters)):
                return signature(result, *parameters)
            return None

    @lower_builtin(function, *parameters)
    def lower(context: Any, builder: Any, _: Any, values: Sequence[Any]) -> Any:
        arguments = (
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(parameters, values, strict=True)
        )
        found = build(builder, *arguments)
        return context.get_dummy_value() if result is types.none else found


def _shuffle(builder: Any, one: Any, other: Any, places: Iterable[int]) -> Any:
    mask = list(places)
    return builder.shuffle_vector(one, other, ir.VectorType(_INDEX, len(mask))(mask))


@lower_cast(types.Number, _Lanes)
@lower_cast(types.Boolean, _Flags)
def _broadcast(context: Any, builder: Any, kind: Any, wanted: Any, value: Any) -> Any:
    value = context.cast(builder, value, kind, types.float64) if wanted == _LANES else value
    first = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _INDEX(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _load(builder: Any, pointer: Any, kind: Any) -> Any:
    return builder.load(builder.bitcast(pointer, kind.as_pointer()), align=8)


def _store(builder: Any, pointer: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(pointer, value.type.as_pointer()), align=8)


def _row(builder: Any, rows: Any, row: Any, lane: Any = _WORD(0)) -> Any:  # noqa: B008
    return builder.gep(rows, [builder.add(builder.mul(row, _WORD(LANES)), lane)])


def _cell(builder: Any, rows: Any, place: Any) -> Any:
    return _row(builder, rows, *cgutils.unpack_tuple(builder, place))


def _compare(symbol: str, builder: Any, one: Any, other: Any) -> Any:
    return builder.fcmp_ordered(symbol, one, other)


def _either(symbol: str, builder: Any, one: Any, other: Any) -> Any:
    return builder.select(_compare(symbol, builder, one, other), one, other)


def _abs(builder: Any, values: Any) -> Any:
    return builder.bitcast(builder.and_(builder.bitcast(values, _WORDS), _WORDS(2**63 - 1)), _DOUBLES)


def _anywhere(builder: Any, flags: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(LANES)(0))


def _lane_sum(builder: Any, values: Any) -> Any:
    while (half := values.type.count // 2) > 0:
        values = builder.fadd(*(_shuffle(builder, values, values, range(at, at + half)) for at in (0, half)))
    return builder.extract_element(values, _INDEX(0))


def _log(builder: Any, values: Any) -> Any:
    """With x = 2^k m and m within √2 of 1, the logarithm is k log 2 + 2 artanh((m - 1) / (m + 1))."""
    bits, least = builder.bitcast(values, _WORDS), int(np.float64(sqrt(0.5)).view(np.int64))
    power = builder.ashr(builder.sub(bits, _WORDS(least)), _WORDS(52))
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(power, _WORDS(52))), _DOUBLES)
    ratio = builder.fdiv(builder.fsub(mantissa, _DOUBLES(1.0)), builder.fadd(mantissa, _DOUBLES(1.0)))
    square, series = builder.fmul(ratio, ratio), _DOUBLES(2 / 19)
    for odd in range(17, 0, -2):
        series = builder.fadd(builder.fmul(series, square), _DOUBLES(2 / odd))
    return builder.fadd(builder.fmul(builder.sitofp(power, _DOUBLES), _DOUBLES(log(2))), builder.fmul(series, ratio))


def _pointers(builder: Any, first: Any, indices: Any) -> list[Any]:
    return [builder.gep(first, [builder.load(builder.gep(indices.data, [_WORD(lane)]))]) for lane in range(LANES)]


def _take(builder: Any, values: Any, indices: Any) -> Any:
    found = _DOUBLES(None)
    for lane, pointer in enumerate(_pointers(builder, values.data, indices)):
        found = builder.insert_element(found, builder.load(pointer), _INDEX(lane))
    return found


def _transposed(builder: Any, four: Sequence[Any]) -> list[Any]:
    """Four vectors, as a row of 4 × 4 matrices each of which is transposed."""

    def mixed(one: Any, other: Any, *pattern: int) -> Any:
        return _shuffle(builder, one, other, (start + each for start in range(0, LANES, TILE) for each in pattern))

    pairs = [[mixed(*pair, at, LANES + at, at + 2, LANES + at + 2) for pair in (four[:2], four[2:])] for at in (0, 1)]
    return [mixed(one, other, at, at + 1, LANES + at, LANES + at + 1) for at in (0, 2) for one, other in pairs]


def _tiles(builder: Any, table: Any, indices: Any, column: Any) -> list[Any]:
    return _pointers(builder, builder.gep(table.data, [column]), indices)


def _joined(builder: Any, parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    one, other = _joined(builder, parts[: len(parts) // 2]), _joined(builder, parts[len(parts) // 2 :])
    return _shuffle(builder, one, other, range(2 * one.type.count))


def _gather(builder: Any, *place: Any) -> Any:
    tiles = [_load(builder, pointer, ir.VectorType(_DOUBLE, TILE)) for pointer in _tiles(builder, *place)]
    return cgutils.pack_array(builder, _transposed(builder, [_joined(builder, tiles[at::TILE]) for at in range(TILE)]))


def _scatter(builder: Any, table: Any, indices: Any, column: Any, tile: Any) -> None:
    four = _transposed(builder, cgutils.unpack_tuple(builder, tile))
    for lane, pointer in enumerate(_tiles(builder, table, indices, column)):
        start, source = lane - lane % TILE, four[lane % TILE]
        own = _shuffle(builder, source, source, range(start, start + TILE))
        _store(builder, pointer, builder.fadd(_load(builder, pointer, own.type), own))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _form in (_name, f"i{_name}"):
        _define(getattr(operator, _form), _LANES, [_LANES] * 2, getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _FLAGS, [_LANES] * 2, partial(_compare, _symbol))
for _dimensions in (1, 2):
    _define(lanes.rows, _ROWS, [types.Array(types.float64, _dimensions, "C")], lambda builder, values: values.data)
_define(operator.neg, _LANES, [_LANES], lambda builder, values: builder.fsub(_DOUBLES(0.0), values))
_define(operator.and_, _FLAGS, [_FLAGS] * 2, ir.IRBuilder.and_)
_define(operator.getitem, _LANES, [_ROWS, types.intp], lambda b, *at: _load(b, _row(b, *at), _DOUBLES))
_define(operator.getitem, types.float64, [_ROWS, _PLACE], lambda b, *at: b.load(_cell(b, *at)))
_define(operator.setitem, types.none, [_ROWS, types.intp, _LANES], lambda b, to, at, x: _store(b, _row(b, to, at), x))
_define(operator.setitem, types.none, [_ROWS, _PLACE, types.float64], lambda b, to, at, x: b.store(x, _cell(b, to, at)))
_define(abs, _LANES, [_LANES], _abs)
_define(lanes.where, _LANES, [_FLAGS, _LANES, _LANES], ir.IRBuilder.select)
_define(lanes.maximum, _LANES, [_LANES] * 2, partial(_either, ">"))
_define(lanes.minimum, _LANES, [_LANES] * 2, partial(_either, "<"))
_define(lanes.log, _LANES, [_LANES], _log)
_define(lanes.anywhere, types.boolean, [_FLAGS], _anywhere)
_define(lanes.lane_sum, types.float64, [_LANES], _lane_sum)
_define(lanes.to_indices, types.none, [_LANES, _INDICES], lambda b, x, to: _store(b, to.data, b.fptosi(x, _WORDS)))
_define(lanes.take, _LANES, [_VECTOR, _INDICES], _take)
_define(lanes.gather, _TILE, [_MATRIX, _INDICES, types.intp], _gather)
_define(lanes.scatter, types.none, [_MATRIX, _INDICES, types.intp, _TILE], _scatter)
