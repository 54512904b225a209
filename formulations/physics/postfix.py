"""Laws of the user's own for compiled code: their values, and bounds on their values and slopes.

A *program* holds laws in postfix order, each closed by `_END`. A law is known by the index of its
first instruction, which is never 0. One compiled interpreter thus serves every law.
"""

# Compiled, `x == a or x == b` is quicker than `x in (a, b)`.
# ruff: noqa: SIM109

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from relaylife.formulations.arrays import Records, frozen, record_type
from relaylife.formulations.physics.expressions import MAX_LAW_DEPTH, Tree
from relaylife.formulations.physics.jit import inner_kernel, loop_kernel
from relaylife.formulations.physics.tolerances import TINY, ULP

_CODES = {
    "Abs": (_ABS := 0),
    "exp": (_EXP := 1),
    "log": (_LOG := 2),
    "+": (_ADD := 3),
    "-": (_SUBTRACT := 4),
    "*": (_MULTIPLY := 5),
    "/": (_DIVIDE := 6),
    "**": (_RAISE := 7),
    "Max": (_MAX := 8),
    "Min": (_MIN := 9),
    "<": (_BELOW := 10),
    "<=": (_AT_MOST := 11),
    "&": (_AND := 12),
    "|": (_OR := 13),
    "If": (_IF := 14),
}
"""The code of each operation of a tree."""
_LENGTH, _CONSTANT, _END = 15, 16, 17
"""The other instructions: push d, push a number, and stop."""
_INSTRUCTION = record_type("code", "constant")
_STACK_SIZE = 12 * MAX_LAW_DEPTH
"""Each level of a tree leaves under three operands waiting, and an enclosure is four floats."""

Interval = tuple[float, float]
Enclosure = tuple[Interval, Interval]
"""Bounds on a value, NaN if it may not be real, and on its slope, infinite if it may jump."""


def program_of(trees: Sequence[Tree]) -> tuple[Records, list[int]]:
    """The program of these laws, and where each begins."""
    parts = [[(_END, 0.0)], *([*_instructions(tree), (_END, 0.0)] for tree in trees)]
    program = np.array(list(itertools.chain(*parts)), _INSTRUCTION)
    return frozen(program), list(itertools.accumulate(map(len, parts[:-1])))


def _instructions(tree: Tree) -> Iterator[tuple[int, float]]:
    if not isinstance(tree, tuple):
        yield (_LENGTH, 0.0) if tree == "d" else (_CONSTANT, tree)
        return
    name, *operands = ("**", tree[1], 0.5) if tree[0] == "sqrt" else tree
    for operand in operands:
        yield from _instructions(operand)
    yield _CODES[name], 0.0


def _new_stack() -> Any:
    """Working memory. Compiled, it lies in the caller's frame, so that kernels allocate nothing."""
    return np.empty(_STACK_SIZE)


type_callable(_new_stack)(lambda _: lambda: numba.types.CPointer(numba.float64))
lower_builtin(_new_stack)(
    lambda context, builder, *_: cgutils.alloca_once(
        builder, context.get_value_type(numba.float64), size=_STACK_SIZE
    )
)


@inner_kernel
def _has_one_operand(code: int) -> bool:
    return code == _ABS or code == _EXP or code == _LOG


@inner_kernel
def _apply(code: int, a: float, b: float) -> float:
    """One operation but `_IF`. Those of one operand ignore b, and truth is 1."""
    if code == _MULTIPLY:
        return a * b
    if code == _ADD:
        return a + b
    if code == _RAISE:  # Multiplying is far quicker than a general power.
        if b == 1.0 or b == 2.0:
            return a if b == 1.0 else a * a
        if b == 3.0 or b == 4.0:
            return a * a * a if b == 3.0 else (a * a) * (a * a)
        return math.sqrt(a) if b == 0.5 else math.pow(a, b)
    if code == _SUBTRACT:
        return a - b
    if code == _DIVIDE:
        return a / b
    if _has_one_operand(code):
        return abs(a) if code == _ABS else math.exp(a) if code == _EXP else math.log(a)
    if code == _BELOW or code == _AT_MOST:
        return 1.0 if a < b or (a == b and code == _AT_MOST) else 0.0
    return a if math.isnan(a) or (a > b if code == _MAX or code == _OR else a < b) else b


@loop_kernel
def law_at(program: Records, law: int, length: float) -> float:
    """A law's value, which is NaN if it is negative or not real. An overflow stays finite."""
    stack, top, rounding = _new_stack(), -1, 0.0
    while program[law]["code"] != _END:
        code = int(program[law]["code"])
        if code == _LENGTH or code == _CONSTANT:
            top += 1
            stack[top] = length if code == _LENGTH else program[law]["constant"]
        elif code == _IF:
            top -= 2
            stack[top] = stack[top + 1] if stack[top] else stack[top + 2]
        else:
            b = stack[top]
            top -= 0 if _has_one_operand(code) else 1
            stack[top] = _apply(code, stack[top], b)
            if code == _ADD or code == _SUBTRACT:
                rounding = max(rounding, 8.0 * ULP * abs(b))
        law += 1
    # A sum whose terms cancel may round to a little below 0.
    return float(min(max(stack[0], 0.0), 1.0 / TINY)) if stack[0] + rounding >= 0.0 else math.nan


@loop_kernel
def _over(code: int, a: Interval, b: Interval) -> Interval:
    """`_apply` over intervals that hold no pole.

    On either side of a = 0 each operation is monotone in each operand, and so is its rounding. So
    its extremes are at the corners, or at 0.
    """
    low, high = math.inf, -math.inf
    for x in (a[0], min(max(a[0], 0.0), a[1]), a[1]):
        for y in b:
            value = _apply(code, x, y)
            low, high = _apply(_MIN, low, value), _apply(_MAX, high, value)
    return low, high


@loop_kernel
def _product(a: Interval, b: Interval) -> Interval:
    """A product in a slope. An infinite bound stands for some finite slope, so times 0 it is 0."""
    low, high = math.inf, -math.inf
    for x in a:
        for y in b:
            value = x * y if x and y else 0.0
            low, high = _apply(_MIN, low, value), _apply(_MAX, high, value)
    return low, high


@inner_kernel
def _sum(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0], a[1] + b[1]


@inner_kernel
def _hull(a: Interval, b: Interval) -> Interval:
    return _apply(_MIN, a[0], b[0]), _apply(_MAX, a[1], b[1])


@loop_kernel
def _enclosed(code: int, first: Enclosure, second: Enclosure) -> Enclosure:
    """One operation but `_IF` on enclosures, with the slope by the rules of differentiation."""
    (a, da), (b, db) = first, second
    value, minus, varies = _over(code, a, b), (-1.0, -1.0), db != (0.0, 0.0)
    if code == _ADD or code == _SUBTRACT:
        slope, real = _sum(da, db if code == _ADD else _product(minus, db)), True
    elif code == _MULTIPLY:
        slope, real = _sum(_product(da, b), _product(a, db)), True
    elif code == _DIVIDE:
        slope = _over(_DIVIDE, _sum(da, _product(_product(minus, value), db)), b)
        real = not b[0] <= 0.0 <= b[1]
    elif code == _RAISE:
        slope = _product(_product(da, b), _over(_RAISE, a, _sum(b, minus)))
        if varies:
            slope = _sum(slope, _product(_product(db, value), _over(_LOG, a, a)))
        real = a[0] > 0.0 or not (varies or (b[0] < 0.0 and a[1] >= 0.0))
    elif code == _EXP:
        slope, real = _product(da, value), True
    elif code == _LOG:
        slope, real = _over(_DIVIDE, da, a), a[0] > 0.0
    elif code == _ABS:
        signs = 1.0 if a[0] >= 0.0 else -1.0, 1.0 if a[1] > 0.0 or a[0] >= 0.0 else -1.0
        slope, real = _product(da, signs), True
    else:  # For Max and Min, the slope of the operand that wins. A condition's is never used.
        apart, first_wins = a[0] >= b[1] or b[0] >= a[1], (a[0] >= b[1]) == (code == _MAX)
        slope, real = (da if first_wins else db) if apart else _hull(da, db), True
    return value if real and not math.isnan(a[0] + b[0]) else (math.nan, math.nan), slope


@inner_kernel
def _entry(stack: Any, top: int) -> Enclosure:
    return (stack[top], stack[top + 1]), (stack[top + 2], stack[top + 3])


@loop_kernel
def law_over(program: Records, law: int, low: float, high: float) -> Enclosure:
    """Bounds on a law and on its slope, for every length from `low` to `high`."""
    stack, top = _new_stack(), -4
    while program[law]["code"] != _END:
        code = int(program[law]["code"])
        if code == _LENGTH or code == _CONSTANT:
            top, constant = top + 4, program[law]["constant"]
            value = (low, high) if code == _LENGTH else (constant, constant)
            slope = (1.0, 1.0) if code == _LENGTH else (0.0, 0.0)
        elif code == _IF:
            top -= 8
            value, slope = _entry(stack, top + 4 if stack[top] else top + 8)
            if stack[top] != stack[top + 1]:  # The condition may change on the way.
                value = _hull(_entry(stack, top + 4)[0], _entry(stack, top + 8)[0])
                slope = -math.inf, math.inf
        else:
            second = _entry(stack, top)
            top -= 0 if _has_one_operand(code) else 4
            value, slope = _enclosed(code, _entry(stack, top), second)
        stack[top], stack[top + 1] = value
        stack[top + 2], stack[top + 3] = slope
        law += 1
    return _entry(stack, 0)
