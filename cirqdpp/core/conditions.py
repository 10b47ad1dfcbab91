"""Cirq's classical conditions as tests of whole registers, which every OpenQASM 3 reader takes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import cirq

from cirqdpp.core.operations import UnsupportedError

_MAX_TABLED_BITS = 10  # A formula is evaluated at every value of the bits that it reads.
_MAX_CASES = 64


class Register(NamedTuple):
    name: str
    key: str
    size: int


class Test(NamedTuple):
    """A test that the register, with its bit 0 lowest, is `value`; or if not `equal`, is not."""

    register: Register
    value: int
    equal: bool = True


Case: TypeAlias = tuple[Test, ...]


def cases(op: cirq.Operation, measured: Mapping[str, Sequence[Register]]) -> list[Case]:
    """Exclusive cases, each a list of tests that must all hold, in which the operation acts."""
    found: list[Case] = [()]
    for condition in sorted(op.classical_controls, key=str):
        try:
            at = getattr(condition, "index", -1)
            registers = [measured[str(key)][at] for key in condition.keys]
        except (KeyError, IndexError):
            reason = "its classical control reads a key that has not been measured"
            raise UnsupportedError(op, reason) from None
        found = [a + b for a in found for b in _cases(op, condition, registers)]
        if len(found) > _MAX_CASES:
            raise UnsupportedError(op, f"its classical control has over {_MAX_CASES} cases")
    return found


def _cases(op: cirq.Operation, condition: cirq.Condition, registers: list[Register]) -> list[Case]:
    if isinstance(condition, cirq.KeyCondition):
        (register,) = registers
        return [(Test(register, 1),)] if register.size == 1 else [(Test(register, 0, False),)]
    if sum(register.size for register in registers) > _MAX_TABLED_BITS:
        raise UnsupportedError(
            op, f"its classical control computes on over {_MAX_TABLED_BITS} bits"
        )
    table = list(itertools.product(*(range(2**register.size) for register in registers)))
    holds = [values for values in table if _holds(condition, registers, values)]
    if len(registers) == 1 and 2 * len(holds) > len(table):
        return [tuple(Test(registers[0], v, False) for (v,) in table if (v,) not in holds)]
    return [tuple(map(Test, registers, values)) for values in holds]


def _holds(condition: cirq.Condition, registers: list[Register], values: tuple[int, ...]) -> bool:
    """Whether the condition holds when the registers have these values.

    Cirq itself decides, on a record in which every instance of a key has the same bits.
    """
    store = cirq.ClassicalDataDictionaryStore()
    for key, register, value in zip(condition.keys, registers, values, strict=True):
        bits = [value >> j & 1 for j in range(register.size)]
        for _ in range(abs(getattr(condition, "index", -1)) + 1):
            store.record_measurement(key, bits, cirq.LineQubit.range(register.size))
    return bool(condition.resolve(store))
