"""Loaders that give the operator C(x_1)...C(x_r), for real or complex columns."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
import scipy.sparse as sp

from cirqdpp._checks import one_of
from cirqdpp.circuits import tape as t
from cirqdpp.circuits.amplification.schedules import Pass, PassEnd
from cirqdpp.circuits.layout.columns import Columns
from cirqdpp.circuits.loaders import LOADERS
from cirqdpp.circuits.loaders.base import Loader
from cirqdpp.core.errors import InputError


class OperatorLoader(Loader):
    """A loader that is built one real column at a time."""

    @abstractmethod
    def column(self, support: np.ndarray, values: np.ndarray, dry: bool) -> t.Tape:
        """C(x), less the Z string before the pivot. x is `values`, times i before the pivot."""

    def pivot(self, support: np.ndarray) -> int:
        return int(support[0])

    def prepare(self, columns: Columns, dry: bool = False) -> t.Tape:
        return self.product(columns.ordered(self.arrangement).matrix, dry)

    def repeatable(self, columns: Columns, dry: bool = False) -> Pass:
        return self.repeatable_product(columns.ordered(self.arrangement).matrix, dry)

    def repeatable_product(self, columns: sp.csc_array, dry: bool = False) -> Pass:
        """The product as a `Pass`, with columns of two adjacent entries moved to its ends.

        A column anticommutes with those that share no row with it, so it may move past them.
        """
        n, r = columns.shape
        owner = np.repeat(np.arange(r), np.diff(columns.indptr))
        earliest, latest = np.full(n, r), np.full(n, -1)
        np.minimum.at(earliest, columns.indices, owner)
        np.maximum.at(latest, columns.indices, owner)
        low, high = columns.indices[columns.indptr[:-1]], columns.indices[columns.indptr[1:] - 1]
        short, each = high == low + 1, np.arange(r)
        closing = short & (earliest[low] == each) & (earliest[high] == each)
        opening = short & (latest[low] == each) & (latest[high] == each) & ~closing

        def pass_end(chosen: np.ndarray) -> PassEnd:
            part = columns[:, chosen]
            return PassEnd(self.product(part, dry), low[chosen], part.data.reshape(-1, 2))

        inner = self.product(columns[:, ~(opening | closing)], dry)
        return Pass(inner, pass_end(opening), pass_end(closing))

    def product(self, columns: sp.csc_array, dry: bool = False) -> t.Tape:
        """The exact unitary, phase included. The last column acts first.

        Z strings and the phases of complex entries are diagonal, and moving a diagonal gate past a
        loader only changes the phases of its vector. So they wait in `pending`, and each column
        costs gates on its own span alone.
        """
        pending = np.ones(columns.shape[0], complex)
        negated = np.zeros(columns.shape[0], bool)
        pieces = []
        for j in reversed(range(columns.shape[1])):
            entries = slice(columns.indptr[j], columns.indptr[j + 1])
            support = columns.indices[entries].astype(np.int64)
            start = self.pivot(support)
            frame = pending[support] * np.where(negated[support], -1, 1)
            values = columns.data[entries] * frame.conj() * np.where(support < start, -1j, 1)
            if (turned := values.imag != 0).any():
                angles = np.angle(values[turned])
                pieces.append(t.gates(t.PHASE, support[turned], angle=-angles))
                pending[support[turned]] *= _unit_phases(values[turned], angles)
                values[turned] = np.abs(values[turned])
            pieces.append(self.column(support, values.real, dry))
            negated[:start] ^= True
        pending[negated] *= -1
        turned = pending.imag != 0
        flipped = ~turned & (pending.real < 0)  # A product of phases need not be -1 exactly.
        pieces.append(t.gates(t.Z, np.flatnonzero(flipped)))
        pieces.append(t.gates(t.PHASE, np.flatnonzero(turned), angle=np.angle(pending[turned])))
        return t.join(*pieces)


def operator_loader(name: str) -> OperatorLoader:
    """The loader of this name, which must build C(x). "auto" takes the lowest rate of gates."""
    able = {key: each for key, each in LOADERS.items() if isinstance(each, OperatorLoader)}
    if name == "auto":
        return min(able.values(), key=lambda loader: loader.rate)
    if isinstance(name, str) and name in LOADERS and name not in able:
        raise InputError(
            f'loader="{name}" is not the operator C(x): it is {LOADERS[name].gives}. Use '
            f'plan(dpp, loader="{name}") or sample, or else loader="ladder"'
        )
    return able[one_of(name, "loader", able)]


def _unit_phases(values: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """e^(i angles), exactly +-i for imaginary values so that real columns need no more phases."""
    return np.where(values.real == 0, 1j * np.sign(values.imag), np.exp(1j * angles))
