"""The product C(x_1)...C(x_r) of loaders, for real or complex columns."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp._checks import one_of
from cirqdpp._choices import OPERATOR_LOADERS
from cirqdpp.circuits import tape as t
from cirqdpp.circuits.givens import givens_loader
from cirqdpp.circuits.ladder import ladder_loader, meeting_point
from cirqdpp.errors import InputError


def operator_loader(loader: str) -> str:
    """Check that a loader builds the operator C(x). The ladder is the cheapest that does."""
    if loader == "folded":
        raise InputError(
            'loader="folded" is not the operator C(x): it is a circuit on Bell pairs whose bits '
            'need decoding. Use plan(dpp, loader="folded") or sample, or else loader="ladder"'
        )
    return "ladder" if one_of(loader, "loader", ("auto", *OPERATOR_LOADERS)) == "auto" else loader


def product(columns: sp.csc_array, loader: str, dry: bool = False) -> t.Tape:
    """The exact unitary, phase included. The last column acts first.

    Z strings and the phases of complex entries are diagonal, and moving a diagonal gate past a
    loader only changes the phases of its vector. So they wait in `pending`, and each column costs
    gates on its own span alone.
    """
    pending = np.ones(columns.shape[0], complex)
    negated = np.zeros(columns.shape[0], bool)
    pieces = []
    for j in reversed(range(columns.shape[1])):
        entries = slice(columns.indptr[j], columns.indptr[j + 1])
        support = columns.indices[entries].astype(np.int64)
        start = int(support[0])
        if loader == "ladder":
            start = meeting_point(start, int(support[-1]))
        frame = pending[support] * np.where(negated[support], -1, 1)
        values = columns.data[entries] * frame.conj() * np.where(support < start, -1j, 1)
        if (turned := values.imag != 0).any():
            angles = np.angle(values[turned])
            pieces.append(t.gates(t.PHASE, support[turned], angle=-angles))
            pending[support[turned]] *= _unit_phases(values[turned], angles)
            values[turned] = np.abs(values[turned])
        if loader == "ladder":
            pieces.append(ladder_loader(support, values.real))
        else:
            pieces.append(givens_loader(loader, support, values.real, dry))
        negated[:start] ^= True
    pending[negated] *= -1
    flipped, turned = pending == -1, pending.imag != 0
    pieces.append(t.gates(t.Z, np.flatnonzero(flipped)))
    pieces.append(t.gates(t.PHASE, np.flatnonzero(turned), angle=np.angle(pending[turned])))
    return t.join(*pieces)


def _unit_phases(values: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """e^(i angles), exactly +-i for imaginary values so that real columns need no more phases."""
    return np.where(values.real == 0, 1j * np.sign(values.imag), np.exp(1j * angles))
