"""Which product of Majorana operators each qubit's X and Z stand for.

A *frame* is a mapping from qubits to fermions, such as Jordan and Wigner's. A Pauli rotation is
free-fermion in it if its string stands for a bilinear i g_a g_b, since it then only rotates the
Majorana operators g_a and g_b into each other (Jozsa and Miyake, arXiv:0804.4050).

Compiled circuits surround such rotations with Clifford gates, like H and CNOT, that are not
free-fermion themselves. Those are never simulated. Their product C is moved to the end instead, by

    exp(-i t P) C = C exp(-i t C^* P C),

so a later rotation about P, or a measurement of it, is looked up as C^* P C. The table of C^* X_j C
and C^* Z_j C is the inverse stabilizer tableau that Stim keeps (Gidney, arXiv:2103.02202), with
products of Majoranas in place of Pauli strings.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from cirqdpp.fermions.majoranas.paulis import Pauli
from cirqdpp.fermions.majoranas.products import IDENTITY, Mask, Product, bilinear, parity


class NotGaussianError(Exception):
    """An operation is not free-fermion in the frame that is being tried."""


def as_bilinear(product: Product) -> tuple[int, int, int]:
    """(a, b, sign) with a < b, for the product sign i g_a g_b; else raises NotGaussianError."""
    if product.x.bit_count() != 2:
        raise NotGaussianError
    return product.x[0], product.x[-1] - 1, 2 - product.k


class _Lazy(dict[int, Product]):
    def __init__(self, image: Callable[[int], Product]) -> None:
        self._image = image

    def __missing__(self, qubit: int) -> Product:
        return self.setdefault(qubit, self._image(qubit))


class Frame:
    """Holds C^* X_j C and C^* Z_j C, for the Clifford gates C that it has absorbed so far.

    At the start, the qubits' state |0...0> is the vacuum of the frame's `modes`.
    """

    def __init__(
        self, modes: int, x: Callable[[int], Product], z: Callable[[int], Product]
    ) -> None:
        self.modes, self.x, self.z = modes, _Lazy(x), _Lazy(z)

    @classmethod
    def jordan_wigner(cls, qubits: int) -> Frame:
        """The frame in which qubit j is mode j, so XX and Z rotations are quadratic."""
        return cls(qubits, _mode_x, _mode_z)

    @classmethod
    def domain_walls(cls, qubits: int, kicks_are_y: bool = False) -> Frame:
        """The frame in which mode j is filled where qubits j - 1 and j differ.

        ZZ and X rotations are then quadratic, or ZZ and Y rotations if `kicks_are_y`. This is
        Kramers and Wannier's duality. A qubit in |0> is imagined beyond each end.
        """

        def x(j: int) -> Product:
            flip = bilinear(2 * j + 1, 2 * j + 2, -1)
            return flip.times(parity(j + 1), -1) if kicks_are_y else flip

        return cls(qubits + 1, x, lambda j: parity(j + 1))

    def image_of(self, local: Pauli, qubits: Sequence[int]) -> Product:
        """The product of Majoranas that a Pauli string stands for. Its bit i is for qubits[i]."""
        (x, z, k), factors = local, []
        for i, qubit in enumerate(qubits):
            if x >> i & 1:
                factors.append(self.x[qubit])
            if z >> i & 1:
                factors.append(self.z[qubit])
        product = functools.reduce(Product.times, factors or [IDENTITY])
        return product.times(IDENTITY, k) if k else product

    def absorb(self, local: Pauli, qubits: Sequence[int], quarters: int) -> None:
        """Absorb a Clifford gate: a rotation about a string by this many quarter turns.

        For q quarters about P, the gate is R = exp(-i q pi P / 4). It leaves alone a Q that
        commutes with P, and one that anticommutes becomes R^* Q R = Q R^2 = (-i)^q Q P^q.
        """
        factor = self.image_of(local, qubits) if quarters % 2 else IDENTITY
        for i, qubit in enumerate(qubits):
            for images, anticommutes in ((self.x, local.z >> i & 1), (self.z, local.x >> i & 1)):
                if anticommutes:
                    images[qubit] = images[qubit].times(factor, -quarters)

    def sources(self, qubits: Sequence[int]) -> tuple[list[int], list[int]]:
        """For each Jordan-Wigner Majorana of these sorted qubits, the frame's own, and its sign.

        This turns the covariance of the frame's Majoranas into that of the qubits. Only products of
        two matter, so the strings start at the first qubit, and the images m_0, m_1, ... may share
        a common factor. It cancels in i m_0 m_k, which must be a bilinear. The Majorana that all
        those bilinears share stands for m_0, and the other one in each stands for m_k.

        Raises:
            NotGaussianError: if the images are not single Majoranas, up to a common factor.
        """
        own, string, at = [], IDENTITY, qubits[0] if qubits else 0
        for qubit in qubits:
            string = functools.reduce(
                Product.times, map(self.z.__getitem__, range(at, qubit)), string
            )
            own += [
                string.times(self.x[qubit]),
                string.times(self.x[qubit].times(self.z[qubit], 1)),
            ]
            at = qubit
        pairs = [as_bilinear(own[0].times(other, 1)) for other in own[1:]]
        shared = set.intersection(*({a, b} for a, b, _ in pairs)) if pairs else {0}
        if not shared:
            raise NotGaussianError
        first = min(shared)
        others = [(b, sign) if a == first else (a, -sign) for a, b, sign in pairs]
        found = [(first, 1), *others][: len(own)]
        return [source for source, _ in found], [sign for _, sign in found]


def _mode_x(j: int) -> Product:
    """The parity of the earlier modes, times g_2j."""
    return Product(Mask((0, 2 * j + 1)), -j % 4)


def _mode_z(j: int) -> Product:
    return bilinear(2 * j, 2 * j + 1, -1)
