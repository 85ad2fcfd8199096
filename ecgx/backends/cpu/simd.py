"""Explicit vectors for Numba kernels.

LLVM vectorises a filter loop only when it knows the number of taps, which would cost a compilation for each
wavelet. These operations state the vectors outright, so one kernel serves every filter. LLVM splits a vector
over whichever registers the processor has. Nothing here checks bounds: `at` counts elements from the start of
a C-contiguous array, or from a pointer.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

_I32 = ir.IntType(32)
intrinsic: Any = extending.intrinsic  # Its declared type counts the typing context as an argument.


class Vector(types.Type):
    """`lanes` floats held in registers."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return (
        array if isinstance(kind, types.CPointer) else context.make_array(kind)(context, builder, array).data
    )


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any, vector: Vector) -> Any:
    data = _data(context, builder, kind, array)
    return builder.bitcast(builder.gep(data, [at]), context.get_value_type(vector).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(lanes)), lanes))


def _splat(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), _I32(0))
    return _shuffle(builder, one, empty, [0] * vector.lanes)


def _call(builder: Any, name: str, vector: Vector, args: list[Any]) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _contiguous(array: Any) -> bool:
    return isinstance(array, types.CPointer) or (isinstance(array, types.Array) and array.layout == "C")


@intrinsic
def pointer(_: Any, array: Any, at: Any) -> Any:
    """A pointer to ``array[at]``. It does not keep the array alive."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.gep(_data(context, builder, array, args[0]), [args[1]])

    return types.CPointer(array.dtype)(array, types.intp), build


@intrinsic
def aligned(_: Any, array: Any) -> Any:
    """A pointer to the first element of `array` that starts a cache line, within its first 64 bytes."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data = _data(context, builder, array, args[0])
        address = builder.ptrtoint(data, cgutils.intp_t)
        address = builder.and_(builder.add(address, address.type(63)), address.type(-64))
        return builder.inttoptr(address, data.type)

    return types.CPointer(array.dtype)(array), build


@intrinsic
def keep(_: Any, array: Any) -> Any:
    """Keep an array alive up to here. Numba frees it after its last use, whatever points into it."""
    return types.void(array), lambda *_: None


@intrinsic
def pointer_at(_: Any, address: Any, like: Any) -> Any:
    """An address in bytes as a pointer to elements such as those of `like`."""
    kind = types.CPointer(like.dtype)
    return kind(types.intp, like), lambda context, builder, _, args: builder.inttoptr(
        args[0], context.get_value_type(kind)
    )


@intrinsic
def copy(_: Any, source: Any, target: Any, count: Any) -> Any:
    """``target[:count] = source[:count]`` for two pointers that do not overlap."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        cgutils.raw_memcpy(builder, args[1], args[0], args[2], source.dtype.bitwidth // 8)

    return types.void(source, source, types.intp), build


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line of ``array[at]``, which need not exist."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        address = builder.bitcast(
            builder.gep(_data(context, builder, array, args[0]), [args[1]]), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(2), _I32(1)])  # To read data, into the second level.

    return types.void(array, types.intp), build


def _lanes(array: Any, lanes: int) -> int:
    return lanes if lanes > 0 else -lanes * 8 // array.dtype.bitwidth


def _has(feature: str) -> bool:
    """Whether kernels are compiled for a processor that has it."""
    settings = vars(config)  # Numba sets them at run time.
    features = settings["CPU_FEATURES"]
    return f"+{feature}" in (get_host_cpu_features() if features is None else features).split(",")


def has_wide_registers() -> bool:
    return _has("avx512f")


#: How many float32 fill a register.
REGISTER = 16 if has_wide_registers() else 8


def in_bytes(size: int) -> int:
    """A number of lanes that fills `size` bytes, whatever the element type."""
    return -size


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """``array[at : at + lanes]``; `lanes` is a constant."""
    if not (_contiguous(array) and isinstance(lanes, types.IntegerLiteral)):
        return None
    vector = Vector(array.dtype, _lanes(array, lanes.literal_value))

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], vector), align=1)

    return vector(array, types.intp, lanes), build


@intrinsic(prefer_literal=True)
def zeros(_: Any, array: Any, lanes: Any) -> Any:
    """A vector of zeros with the element type of `array`."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, _lanes(array, lanes.literal_value))
    return vector(array, lanes), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """``array[at : at + lanes] = vector``."""
    if not (_contiguous(array) and getattr(array, "mutable", True) and array.dtype == vector.dtype):
        return None

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], vector), align=1)

    return types.void(array, types.intp, vector), build


def _lanewise(operation: Callable[[Any, Vector, list[Any]], Any], *kinds: Any) -> Any:
    """Signature and code of `operation`, where any argument but the first may be a scalar."""
    vector = kinds[0]

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = [_splat(context, builder, arg, kind, vector) for arg, kind in zip(args, kinds, strict=True)]
        return operation(builder, vector, values)

    return vector(*kinds), build


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``."""
    return _lanewise(lambda builder, vector, values: _call(builder, "fmuladd", vector, values), a, b, c)


def _larger(builder: Any, _: Any, values: list[Any]) -> Any:
    return builder.select(builder.fcmp_ordered(">", *values), *values)


def _smaller(builder: Any, _: Any, values: list[Any]) -> Any:
    return builder.select(builder.fcmp_ordered("<", *values), *values)


def _sum(builder: Any, _: Any, values: list[Any]) -> Any:
    return builder.fadd(*values)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The larger of each pair; `b` where either is NaN."""
    return _lanewise(_larger, a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """The smaller of each pair; `b` where either is NaN."""
    return _lanewise(_smaller, a, b)


@intrinsic
def absolute(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, vector, values: _call(builder, "fabs", vector, values), a)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, vector, values: _call(builder, "sqrt", vector, values), a)


@intrinsic
def floor(_: Any, a: Any) -> Any:
    return _lanewise(lambda builder, vector, values: _call(builder, "floor", vector, values), a)


@intrinsic
def pick(_: Any, array: Any, index: Any) -> Any:
    """``array[index]`` of float32, for `REGISTER` whole numbers. Twice as many values may be read.

    An index beyond those gives any of them.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        whole, floats = ir.VectorType(_I32, REGISTER), context.get_value_type(index)
        data, places = _data(context, builder, array, args[0]), builder.fptosi(args[1], whole)

        def call(name: str, *values: Any) -> Any:
            kind = ir.FunctionType(floats, [value.type for value in values])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

        if _has("avx2"):
            near, far = (
                builder.load(_address(context, builder, array, args[0], _I32(at), index), align=1)
                for at in (0, REGISTER)
            )
            if has_wide_registers():
                return call("llvm.x86.avx512.vpermi2var.ps.512", near, places, far)
            is_near = builder.icmp_signed("<", places, whole([REGISTER] * REGISTER))
            return builder.select(is_near, *(call("llvm.x86.avx2.permps", x, places) for x in (near, far)))
        out, places = args[1], builder.and_(places, whole([2 * REGISTER - 1] * REGISTER))
        for k in map(_I32, range(REGISTER)):
            value = builder.load(builder.gep(data, [builder.extract_element(places, k)]))
            out = builder.insert_element(out, value, k)
        return out

    return (index(array, index), build) if index == Vector(types.float32, REGISTER) else None


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where ``a < b``; `otherwise` elsewhere, and where either is NaN."""
    return _lanewise(
        lambda builder, _, v: builder.select(builder.fcmp_ordered("<", v[0], v[1]), v[2], v[3]),
        *(a, b, then, otherwise),
    )


@intrinsic
def greater_bits(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says whether lane k of `a` is above that of `b`."""

    def compare(builder: Any, vector: Vector, values: list[Any]) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(vector.lanes))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), _lanewise(compare, a, b)[1]


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of an integer's lowest set bit."""
    return bits(bits), lambda _, builder, __, args: builder.cttz(args[0], cgutils.false_bit)


def _folded(operation: Callable[[Any, Any, list[Any]], Any], vector: Vector) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        value, lanes = args[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            halves = [_shuffle(builder, value, value, list(range(k, k + lanes))) for k in (0, lanes)]
            value = operation(builder, vector, halves)
        return builder.extract_element(value, _I32(0))

    return vector.dtype(vector), build


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _folded(_sum, a)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    return _folded(_larger, a)


@intrinsic
def smallest(_: Any, a: Any) -> Any:
    return _folded(_smaller, a)


@intrinsic(prefer_literal=True)
def every(_: Any, vector: Any, first: Any, step: Any) -> Any:
    """``vector[first::step]``; `first` and `step` are constants."""
    if not (isinstance(first, types.IntegerLiteral) and isinstance(step, types.IntegerLiteral)):
        return None
    lanes = list(range(first.literal_value, vector.lanes, step.literal_value))
    signature = Vector(vector.dtype, len(lanes))(vector, first, step)
    return signature, lambda _, builder, __, args: _shuffle(builder, args[0], args[0], lanes)


@intrinsic(prefer_literal=True)
def part(_: Any, vector: Any, first: Any, count: Any) -> Any:
    """``vector[first : first + count]``; `first` and `count` are constants."""
    if not (isinstance(first, types.IntegerLiteral) and isinstance(count, types.IntegerLiteral)):
        return None
    lanes = list(range(first.literal_value, first.literal_value + count.literal_value))
    signature = Vector(vector.dtype, len(lanes))(vector, first, count)
    return signature, lambda _, builder, __, args: _shuffle(builder, args[0], args[0], lanes)


@intrinsic
def interleave(_: Any, even: Any, odd: Any) -> Any:
    """One vector of twice the length, with the lanes of `even` and `odd` in turn."""
    lanes = [k // 2 + k % 2 * even.lanes for k in range(2 * even.lanes)]
    signature = Vector(even.dtype, len(lanes))(even, odd)
    return signature, lambda _, builder, __, args: _shuffle(builder, args[0], args[1], lanes)


@intrinsic
def repeat(_: Any, short: Any, like: Any) -> Any:
    """The lanes of `short` over and over, to the length of `like`."""
    lanes = [k % short.lanes for k in range(like.lanes)]
    return like(short, like), lambda _, builder, __, args: _shuffle(builder, args[0], args[0], lanes)


@intrinsic
def length(_: Any, vector: Any) -> Any:
    return types.intp(vector), lambda context, *_: context.get_constant(types.intp, vector.lanes)


@intrinsic
def lane_numbers(_: Any, like: Any) -> Any:
    """0, 1, 2 and so on."""
    numbers = [float(k) for k in range(like.lanes)]
    return like(like), lambda context, *_: ir.Constant(context.get_value_type(like), numbers)


@intrinsic
def advance(_: Any, vector: Any) -> Any:
    """Each lane takes the value of the next; the last keeps its own."""
    lanes = [min(k + 1, vector.lanes - 1) for k in range(vector.lanes)]
    return vector(vector), lambda _, builder, __, args: _shuffle(builder, args[0], args[0], lanes)


@intrinsic
def delay(_: Any, before: Any, vector: Any) -> Any:
    """Each lane takes the value of the one before; the first takes the last of `before`."""
    lanes = list(range(vector.lanes - 1, 2 * vector.lanes - 1))
    return vector(vector, vector), lambda _, builder, __, args: _shuffle(builder, args[0], args[1], lanes)


@intrinsic
def running_sum(_: Any, vector: Any) -> Any:
    """The sum of each lane and those before it."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        value, zero, step = args[0], ir.Constant(args[0].type, None), 1
        while step < vector.lanes:
            lanes = [k - step if k >= step else vector.lanes for k in range(vector.lanes)]
            value = builder.fadd(value, _shuffle(builder, value, zero, lanes))
            step *= 2
        return value

    return vector(vector), build


def _arithmetic(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and (b == a or isinstance(b, types.Number)) else None

    @lower_builtin(symbol, Vector, types.Any)
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, other = signature.args
        return getattr(builder, instruction)(args[0], _splat(context, builder, args[1], other, vector))


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")
