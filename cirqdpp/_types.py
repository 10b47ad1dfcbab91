"""Recognising and naming the types of other packages, without importing them."""

from __future__ import annotations

import sys


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Whether `value` is of one of a module's classes. Whoever holds one has imported it."""
    found = sys.modules.get(module)
    return any(isinstance(value, getattr(found, name, ())) for name in classes)


def package_of(value: object) -> str:
    """The top-level package that defines the value's class."""
    return type(value).__module__.partition(".")[0]


def type_name(value: object) -> str:
    """The value's class for a message, such as "a str" or "an openfermion.BosonOperator"."""
    name, package = type(value).__name__, package_of(value)
    if package not in ("builtins", "__main__"):
        name = f"{package}.{name}"
    return f"{'an' if name[0].lower() in 'aeio' else 'a'} {name}"
