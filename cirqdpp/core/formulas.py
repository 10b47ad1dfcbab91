"""The formulas in a symbolic gate: as angles, as placeholders, and as numbers."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import cirq
import sympy

_T = TypeVar("_T")
_UNIT = 1e-8  # How far from 1 Cirq lets the modulus of a phase be.


def angle_of(phase: cirq.TParamValComplex) -> sympy.Expr | None:
    """The real formula x for which the phase is exp(i x), or None if it shows none.

    A fractional power of a symbolic phase has none, as it jumps at the branch cut.
    """
    formula = sympy.sympify(phase)
    if formula.is_number:
        number = complex(formula)
        return sympy.Float(cmath.phase(number)) if abs(abs(number) - 1) <= _UNIT else None
    if formula.is_Add and formula.has(sympy.I):
        formula = formula.rewrite(sympy.exp).expand()  # Such as cos(t) + i sin(t).
    if formula.is_Mul:
        number, rest = formula.as_independent(*formula.free_symbols)
        angles = [angle_of(factor) for factor in (number, *sympy.Mul.make_args(rest))]
        return None if None in angles else sympy.Add(*angles)
    base, exponent = formula.as_base_exp()
    if not base.is_number:
        inner = angle_of(base) if exponent != 1 and _is_whole(exponent) else None
        return None if inner is None else exponent * inner
    if (turn := angle_of(base)) is not None:
        angle = exponent * turn
    elif base.is_positive:
        angle = sympy.expand_mul(-sympy.I * exponent * math.log(base))
    else:
        return None
    return None if angle.has(sympy.I) else angle


def _is_whole(formula: sympy.Expr) -> bool:
    return bool(formula.is_Number) and float(formula).is_integer()


def template_of(gate: _T, prefix: str) -> tuple[_T, dict[sympy.Symbol, sympy.Expr]]:
    """The gate with a placeholder for each of its formulas, and the formula of each placeholder.

    Gates that differ only in their formulas share a template. It can be tried at any angle,
    whatever the domain or the scale of the formulas. A phase becomes exp(i placeholder).
    """
    slots: dict[sympy.Expr, sympy.Symbol] = {}

    def slot(formula: sympy.Expr) -> sympy.Symbol:
        return slots.setdefault(formula, sympy.Symbol(f"{prefix}{len(slots)}"))

    def replace(formula: sympy.Expr) -> sympy.Expr:
        may_be_phase = formula.has(sympy.I, sympy.Pow)
        angle = angle_of(formula) if may_be_phase else None
        return slot(formula) if angle is None else sympy.exp(sympy.I * slot(angle))

    try:
        template = _replaced(gate, replace, {})
    except (TypeError, ValueError, KeyError):  # It resolves to numbers only.
        return gate, {}
    return template, {symbol: formula for formula, symbol in slots.items()}


def evaluated(op: cirq.Operation, values: Mapping[str, float]) -> cirq.Operation:
    """The operation at these values. Cirq's own resolver makes NaN of `(-1) ** t`."""

    def number(formula: sympy.Expr) -> complex:
        numbers = {symbol: sympy.Float(values[symbol.name]) for symbol in formula.free_symbols}
        value = complex(formula.xreplace(numbers))
        return value if value.imag else value.real

    return _replaced(op, number, {name: values[name] for name in cirq.parameter_names(op)})


class SoundResolver(cirq.ParamResolver):
    """Leaves to SymPy the formulas on which Cirq's resolver raises a TypeError.

    Those are `exp(I*pi*t)` at some whole t, and `2**t` where t stands for another formula.
    """

    def value_of(
        self, value: cirq.TParamKey | cirq.TParamValComplex, recursive: bool = True
    ) -> cirq.TParamValComplex:
        try:
            return super().value_of(value, recursive)
        except TypeError:
            if not isinstance(value, sympy.Expr) or value.is_Symbol:
                raise
        values = {symbol: self.value_of(symbol, recursive) for symbol in value.free_symbols}
        if (formula := sympy.sympify(value.xreplace(values))).free_symbols:
            return formula
        number = complex(formula)
        return number if number.imag else number.real


def _replaced(
    gate: _T, replace: Callable[[sympy.Expr], cirq.TParamValComplex], values: cirq.ParamDictType
) -> _T:
    resolver = _FormulaResolver(values)
    resolver.replace = replace
    return cirq.resolve_parameters(gate, resolver)


class _FormulaResolver(cirq.ParamResolver):
    """Replaces whole formulas, where Cirq's resolver replaces the symbols in them."""

    replace: Callable[[sympy.Expr], cirq.TParamValComplex]

    def __bool__(self) -> bool:
        return True

    def value_of(
        self, value: cirq.TParamKey | cirq.TParamValComplex, recursive: bool = True
    ) -> cirq.TParamValComplex:
        if isinstance(value, sympy.Expr) and value.free_symbols:
            return self.replace(value)
        return super().value_of(value, recursive)
