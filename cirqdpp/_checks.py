"""Checks and conversions of scalar arguments, and the formatting of extreme numbers."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import TypeAlias

import numpy as np

from cirqdpp.core.errors import InputError

Seed: TypeAlias = int | np.integer | np.random.Generator | None

_MAX_EXPONENT = 700  # exp() leaves the range of normal floats near 709.


def whole_number(value: object, name: str, minimum: int = 0) -> int:
    if type(value) is int and value >= minimum:  # The test for any Integral is far slower.
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        kind = "a non-negative integer" if minimum == 0 else f"an integer of at least {minimum}"
        raise InputError(f"{name} must be {kind}, not {value!r}")
    return int(value)


def between(value: object, name: str, low: float, high: float) -> float:
    if not isinstance(value, (float, numbers.Real)) or not low < float(value) < high:
        raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, not {value!r}")
    return float(value)


def one_of(value: object, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
    return value


def seed_sequence(seed: Seed) -> np.random.SeedSequence:
    """The root of all random streams of one call. A Generator is advanced."""
    if seed is None:
        return np.random.SeedSequence()
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**32, size=4).tolist())
    return np.random.SeedSequence(whole_number(seed, "seed"))


def from_log(log_value: float) -> str:
    """exp(log_value) to three digits, even beyond the range of floats."""
    if abs(log_value) < _MAX_EXPONENT:
        return f"{math.exp(log_value):.3g}"
    if math.isinf(log_value):
        return "0" if log_value < 0 else "inf"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.3g}e{int(exponent):+d}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
