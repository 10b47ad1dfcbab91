"""The circuits that load columns, one file each."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cirqdpp._table import Table

if TYPE_CHECKING:
    from cirqdpp.circuits.loaders.base import Loader

LOADERS: Table[Loader] = Table(
    __name__,
    "pyramid",
    "parallel",
    "sparse",
    "ladder",
    "folded",
    "slater",
    "peeled",
    "peeled_folded",
    "nested",
)
