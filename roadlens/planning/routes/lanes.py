"""Vectors of 16-bit times for kernels. LLVM splits them to suit whatever processor runs them.

numba's own loops widen small integers to 64 bits, and spend rows this short on set-up.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from roadlens.core.compiled import instruction

LANES = 32
_TICK = ir.IntType(16)
_VECTOR = ir.VectorType(_TICK, LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes_of_ticks")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    """Of array[row, column], which are the first three arguments."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    cell = cgutils.get_item_pointer(context, builder, kind, array, values[1:3])
    return builder.bitcast(cell, vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _lanewise(builder: Any, operation: str, *values: Any) -> Any:
    return _call(builder, f"llvm.{operation}.v{LANES}i16", _VECTOR, *values)


def _repeated(builder: Any, ticks: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), ticks, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


@instruction
def load(typing: Any, table: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, _VECTOR), align=2)

    return _LANES(table, types.intp, types.intp), generate


@instruction
def lower(typing: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    """From table[row, column] on, keep the lesser of each cell and its lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        cells = _address(context, builder, signature, values, _VECTOR)
        least = _lanewise(builder, "umin", builder.load(cells, align=2), values[3])
        builder.store(least, cells, align=2)

    return types.void(table, types.intp, types.intp, _LANES), generate


@instruction
def plus(typing: Any, lanes: Any, ticks: Any) -> Any:
    """Sums stop at the largest value, so what is unreachable stays so."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(builder, "uadd.sat", values[0], _repeated(builder, values[1]))

    return _LANES(_LANES, types.uint16), generate


@instruction
def distance(typing: Any, lanes: Any, ticks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = values[0], _repeated(builder, values[1])
        return builder.sub(_lanewise(builder, "umax", *pair), _lanewise(builder, "umin", *pair))

    return _LANES(_LANES, types.uint16), generate


@instruction
def weighted_sum(typing: Any, weights: Any, row: Any, column: Any, lanes: Any) -> Any:
    """With 32-bit floats from weights[row, column] on, added in the same order on any machine."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats, index = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
        factors = builder.load(_address(context, builder, signature, values, floats), align=4)
        terms = builder.fmul(factors, builder.uitofp(values[3], floats))
        while half := terms.type.count // 2:
            masks = (ir.VectorType(index, half)(list(range(k, k + half))) for k in (0, half))
            terms = builder.fadd(*(builder.shuffle_vector(terms, terms, mask) for mask in masks))
        return builder.extract_element(terms, index(0))

    return types.float32(weights, types.intp, types.intp, _LANES), generate
