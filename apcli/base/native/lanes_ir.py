"""Teaches Numba the functions of `lanes`, as portable LLVM vector instructions."""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from apcli.base.native import lanes

VECTOR = ir.VectorType(ir.DoubleType(), lanes.WIDTH)
INT32, INT64 = ir.IntType(32), ir.IntType(64)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")
        self.vector = VECTOR


class SinglesType(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Singles{width}")
        self.vector = ir.VectorType(ir.FloatType(), width)


@register_model(LanesType)
@register_model(SinglesType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: LanesType | SinglesType) -> None:
        super().__init__(manager, kind, kind.vector)


LANES = LanesType()
#: As a result: the type of the first argument.
SAME = object()


def define(
    function: object, result: object, parameters: tuple[type, ...], emit: Callable[..., ir.Value]
) -> None:
    """Compile calls of `function` to `emit(builder, *arguments)`, with arrays as pointers."""

    def typed(*given: types.Type) -> object:
        fits = len(given) == len(parameters) and all(map(isinstance, given, parameters))
        return None if not fits else given[0] if result is SAME else result

    # Numba reads the number of arguments from the typing function's own signature.
    typers = (lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[len(parameters) - 1])

    @lower_builtin(function, *parameters)
    def lower(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        emitted = emit(builder, *values)
        return context.get_dummy_value() if result is types.none else emitted


def _address(
    builder: ir.IRBuilder, data: ir.Value, at: ir.Value, vector: ir.VectorType = VECTOR
) -> ir.Value:
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _splat(builder: ir.IRBuilder, value: ir.Value, vector: ir.VectorType = VECTOR) -> ir.Value:
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), value, INT32(0))
    zeros = ir.Constant(ir.VectorType(INT32, vector.count), None)
    return builder.shuffle_vector(first, first, zeros)


def _gather(builder: ir.IRBuilder, data: ir.Value, places: ir.Value, at: ir.Value) -> ir.Value:
    """Plain loads, since the gather instructions are slower on most processors."""
    vector = ir.Constant(VECTOR, ir.Undefined)
    for lane in range(lanes.WIDTH):
        place = builder.load(builder.gep(places, [builder.add(at, at.type(lane))]))
        value = builder.load(builder.gep(data, [builder.zext(place, INT64)]))
        vector = builder.insert_element(vector, value, INT32(lane))
    return vector


def _fused(builder: ir.IRBuilder, total: ir.Value, factor: ir.Value, values: ir.Value) -> ir.Value:
    vector = total.type
    kind = ir.FunctionType(vector, [vector] * 3)
    function = builder.module.declare_intrinsic(f"llvm.fmuladd.v{vector.count}f32", fnty=kind)
    return builder.call(function, [_splat(builder, factor, vector), values, total])


def _positive(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    zeros = ir.Constant(values.type, None)
    return builder.select(builder.fcmp_ordered(">", values, zeros), values, zeros)


def _root(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(values.type, [values.type])
    function = builder.module.declare_intrinsic(f"llvm.sqrt.v{values.type.count}f32", fnty=kind)
    return builder.call(function, [values])


def _define_load(function: object, kind: SinglesType) -> None:
    def emit(builder: ir.IRBuilder, data: ir.Value, at: ir.Value) -> ir.Value:
        return builder.load(_address(builder, data, at, kind.vector), align=4)

    define(function, kind, PLACE, emit)


def _magnitude(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    integers = ir.VectorType(INT64, lanes.WIDTH)
    unsigned = ir.Constant(integers, [2**63 - 1] * lanes.WIDTH)
    return builder.bitcast(builder.and_(builder.bitcast(values, integers), unsigned), VECTOR)


def _above(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(a.type.count))
    return builder.zext(bits, INT64)


def _prefetch(builder: ir.IRBuilder, data: ir.Value, at: ir.Value) -> None:
    bytes_ = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [bytes_, INT32, INT32, INT32])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    # Read, keep in every cache level, data.
    builder.call(
        function, [builder.bitcast(builder.gep(data, [at]), bytes_), *map(INT32, (0, 3, 1))]
    )


ONE = (LanesType,)
TWO = (LanesType, LanesType)
PLACE = (types.Array, types.Integer)
define(lanes.splat, LANES, (types.Float,), _splat)
define(lanes.load, LANES, PLACE, lambda b, data, at: b.load(_address(b, data, at), align=8))
define(
    lanes.store,
    types.none,
    (*PLACE, LanesType),
    lambda b, data, at, values: b.store(values, _address(b, data, at), align=8),
)
define(lanes.gather, LANES, (types.Array, *PLACE), _gather)
define(lanes.prefetch, types.none, PLACE, _prefetch)
define(lanes.lane, types.float64, (LanesType, types.Integer), ir.IRBuilder.extract_element)
define(lanes.larger, LANES, TWO, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
define(lanes.equal, LANES, TWO, lambda b, x, y: b.uitofp(b.fcmp_ordered("==", x, y), VECTOR))
define(lanes.above, types.int64, TWO, _above)
define(lanes.lowest_bit, types.int64, (types.Integer,), lambda b, x: b.cttz(x, ir.IntType(1)(1)))
define(lanes.bit_count, types.int64, (types.Integer,), ir.IRBuilder.ctpop)
define(abs, LANES, ONE, _magnitude)
define(operator.add, LANES, TWO, ir.IRBuilder.fadd)
define(operator.sub, LANES, TWO, ir.IRBuilder.fsub)
define(operator.mul, LANES, TWO, ir.IRBuilder.fmul)
define(operator.truediv, LANES, TWO, ir.IRBuilder.fdiv)

_define_load(lanes.load_16, SinglesType(16))
_define_load(lanes.load_64, SinglesType(64))
define(
    lanes.store_singles,
    types.none,
    (*PLACE, SinglesType),
    lambda b, data, at, values: b.store(values, _address(b, data, at, values.type), align=4),
)
define(lanes.zeros_like, SAME, (SinglesType,), lambda b, values: ir.Constant(values.type, None))
define(lanes.fused, SAME, (SinglesType, types.Float, SinglesType), _fused)
define(
    lanes.exceeding,
    types.int64,
    (SinglesType, types.Float),
    lambda b, values, level: _above(b, values, _splat(b, level, values.type)),
)
define(operator.add, SAME, (SinglesType, SinglesType), ir.IRBuilder.fadd)
define(operator.sub, SAME, (SinglesType, SinglesType), ir.IRBuilder.fsub)
define(lanes.filled, SAME, (SinglesType, types.Float), lambda b, like, x: _splat(b, x, like.type))
define(lanes.positive, SAME, (SinglesType,), _positive)
define(lanes.root, SAME, (SinglesType,), _root)
