"""The ways to get past a small acceptance, one file each."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cirqdpp._table import Table

if TYPE_CHECKING:
    from cirqdpp.planning.methods.base import Method

METHODS: Table[Method] = Table(
    __name__,
    "rejection",
    "amplified",
    "sketched",
    "adaptive",
    "deterministic",
    "phased",
    "qr",
    "mixture",
)
