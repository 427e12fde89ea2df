"""Complex arithmetic on sixteen traces at once. A number is a pair of vectors: the real parts, and the imaginary."""

from typing import Any, TypeAlias

from daemon.kernels.lanes.compiling import inlined
from daemon.kernels.lanes.vectors import LANES, load, spread, store
from daemon.lazy import Array

Number: TypeAlias = tuple[Any, Any]
FLOATS = 2 * LANES  # that one number takes in the work array
_SINE_OF_A_THIRD = 0.75**0.5  # of a turn


@inlined
def get(work: Array, index: int) -> Number:
    return load(work, index * FLOATS), load(work, index * FLOATS + LANES)


@inlined
def put(work: Array, index: int, number: Number) -> None:
    store(work, index * FLOATS, number[0])
    store(work, index * FLOATS + LANES, number[1])


@inlined
def in_every_lane(number: complex) -> Number:
    return spread(number.real), spread(number.imag)


@inlined
def plus(a: Number, b: Number) -> Number:
    return a[0] + b[0], a[1] + b[1]


@inlined
def minus(a: Number, b: Number) -> Number:
    return a[0] - b[0], a[1] - b[1]


@inlined
def times(a: Number, b: Number) -> Number:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def times_conjugate(a: Number, b: Number) -> Number:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@inlined
def at_cube_roots(a: Number, b: Number, c: Number) -> tuple[Number, Number, Number]:
    """`a + bx + cx²` at the three cube roots of 1, anticlockwise."""
    total = plus(b, c)
    along = minus(a, _scaled(total, 0.5))
    across = _scaled(minus(b, c), _SINE_OF_A_THIRD)
    return plus(a, total), _plus_i_times(along, across), _minus_i_times(along, across)


@inlined
def at_fourth_roots(a: Number, b: Number, c: Number, d: Number) -> tuple[Number, Number, Number, Number]:
    """`a + bx + cx² + dx³` at 1, i, -1 and -i."""
    even = plus(a, c)
    odd = plus(b, d)
    along = minus(a, c)
    across = minus(b, d)
    return plus(even, odd), _plus_i_times(along, across), minus(even, odd), _minus_i_times(along, across)


@inlined
def _plus_i_times(a: Number, b: Number) -> Number:
    return a[0] - b[1], a[1] + b[0]


@inlined
def _minus_i_times(a: Number, b: Number) -> Number:
    return a[0] + b[1], a[1] - b[0]


@inlined
def _scaled(a: Number, factor: float) -> Number:
    return a[0] * spread(factor), a[1] * spread(factor)
