"""The compiled loop of `trajectories.py`.

A row of its program is (kind, a, b, index, flag, p, q), with two numbers. Majoranas a and b are in
rows p and q of the covariance. The true covariance is that one times both Majoranas' signs.
"""

from __future__ import annotations

import numpy as np

ENTER = 0  # Rows p and p + 1 become an empty mode.
GATE = 1  # Matrix `index` turns the modes that start at p and q.
READ = 2  # Measure rows p and q, without their signs, into column `index`.
SIGN = 3  # Flip column `index` by the signs of a and b, and by the flag.
DAMP = 4  # Damp by the first number, upwards by the second. The draw is then 0 after a jump.
DRAW = 5  # Draw a number, and go to row a if it is past the second number.
FLIP = 6  # Flip the signs from a up to b if the draw lies between the two numbers.
MATCH = 7  # Note whether column `index` differs from the flag.
UNLESS = 8  # Go to row a unless "all matched" is the flag.
PLANE = 9  # Turn rows p and q by a cosine and a sine. The flag says that it closes a ring.

_ROUNDING = 1e-12  # An outcome less likely than this is rounding, and never drawn.


def run_shots(
    rows: np.ndarray,
    numbers: np.ndarray,
    matrices: np.ndarray,
    width: int,
    modes: int,
    rng: np.random.Generator,
    bits: np.ndarray,
) -> None:
    """Run the program once for each row of `bits`, and fill that row.

    Rows p and q are unsigned, which spares each access the test for a negative index.
    """
    G = np.zeros((width, width))
    signs = np.zeros(2 * modes + 1, np.bool_)  # One for each Majorana, and then the parity's.
    # A block of about sqrt(modes) signs also has a common one, so that a long string flips quickly.
    shift = int(np.log2(len(signs))) // 2 + 1
    common = np.zeros((len(signs) >> shift) + 1, np.bool_)
    m, turned, u, v = np.empty((4, 4)), np.empty((4, 4)), np.empty(width), np.empty(width)
    places, own = np.empty(4, np.int64), np.empty(4, np.bool_)

    def sign(a: int) -> bool:
        return signs[a] != common[a >> shift]

    def flip(start: int, stop: int) -> None:
        first, last = start >> shift, stop >> shift
        if first < last:
            for c in range(first, last):
                common[c] = not common[c]
            for c in range(first << shift, start):
                signs[c] = not signs[c]
            start = last << shift
        for c in range(start, stop):
            signs[c] = not signs[c]

    def turn(a: int, b: int, matrix: np.ndarray, p: np.uint32, q: np.uint32) -> None:
        for i in range(2):
            places[i], places[i + 2] = p + i, q + i
            own[i], own[i + 2] = sign(a + i), sign(b + i)
        for i in range(4):
            for j in range(4):
                m[i, j] = matrix[i, j] if own[i] == own[j] else -matrix[i, j]
        for c in range(width):
            w, x, y, z = G[p, c], G[p + 1, c], G[q, c], G[q + 1, c]
            G[p, c] = m[0, 0] * w + m[0, 1] * x + m[0, 2] * y + m[0, 3] * z
            G[p + 1, c] = m[1, 0] * w + m[1, 1] * x + m[1, 2] * y + m[1, 3] * z
            G[q, c] = m[2, 0] * w + m[2, 1] * x + m[2, 2] * y + m[2, 3] * z
            G[q + 1, c] = m[3, 0] * w + m[3, 1] * x + m[3, 2] * y + m[3, 3] * z
        for i in range(4):
            r = places[i]
            w, x, y, z = G[r, p], G[r, p + 1], G[r, q], G[r, q + 1]
            for j in range(i + 1, 4):
                turned[i, j] = m[j, 0] * w + m[j, 1] * x + m[j, 2] * y + m[j, 3] * z
        for c in range(width):
            G[c, p], G[c, p + 1] = -G[p, c], -G[p + 1, c]
            G[c, q], G[c, q + 1] = -G[q, c], -G[q + 1, c]
        for i in range(4):
            G[places[i], places[i]] = 0
            for j in range(i + 1, 4):
                G[places[i], places[j]], G[places[j], places[i]] = turned[i, j], -turned[i, j]

    def weigh(p: np.uint32, q: np.uint32, bias: float) -> None:
        """Weigh the values +1 and -1 of i g_p g_q by 1 + bias and 1 - bias, by Wick's theorem."""
        value = G[p, q]
        total = 1 + bias * value
        for c in range(width):
            u[c], v[c] = G[p, c], G[q, c]
        for r in range(width):
            along, across = bias / total * v[r], bias / total * u[r]
            if along != 0 or across != 0:
                for c in range(width):
                    G[r, c] += along * u[c] - across * v[c]
        kept = np.sqrt(max(1 - bias * bias, 0.0)) / total
        for c in range(width):
            G[p, c], G[c, p], G[q, c], G[c, q] = (
                kept * u[c],
                -kept * u[c],
                kept * v[c],
                -kept * v[c],
            )
        G[p, q], G[q, p] = (value + bias) / total, -(value + bias) / total

    def happens(chance: float) -> bool:
        return _ROUNDING + (1 - 2 * _ROUNDING) * rng.random() < chance

    for shot in range(len(bits)):
        signs[:] = False
        common[:] = False
        at, draw, matched = 0, 0.0, True
        while at < len(rows):  # Every jump goes forwards.
            kind, a, b, index = rows[at, 0], rows[at, 1], rows[at, 2], rows[at, 3]
            flag, p, q = rows[at, 4] != 0, np.uint32(rows[at, 5]), np.uint32(rows[at, 6])
            low, high = numbers[at, 0], numbers[at, 1]
            at += 1
            if kind == PLANE:
                cos, sin = low, -high if sign(a) ^ sign(b) ^ (flag and sign(2 * modes)) else high
                value = G[p, q]
                G[p, q] = G[q, p] = 0
                for c in range(width):
                    x, y = cos * G[p, c] + sin * G[q, c], cos * G[q, c] - sin * G[p, c]
                    G[p, c], G[q, c], G[c, p], G[c, q] = x, y, -x, -y
                G[p, q], G[q, p] = value, -value
            elif kind == GATE:
                turn(a, b, matrices[index], p, q)
            elif kind == ENTER:
                for c in range(width):
                    G[p, c] = G[p + 1, c] = G[c, p] = G[c, p + 1] = 0.0
                G[p, p + 1], G[p + 1, p] = -1.0, 1.0
            elif kind == READ:
                bits[shot, index] = happens((1 + G[p, q]) / 2)
                weigh(p, q, 1.0 if bits[shot, index] else -1.0)
            elif kind == SIGN:
                bits[shot, index] ^= sign(a) ^ sign(b) ^ flag
            elif kind == DAMP:
                decaying = -1.0 if sign(a) ^ sign(b) ^ flag ^ happens(high) else 1.0
                draw = 0.0 if happens(low * (1 + decaying * G[p, q]) / 2) else 1.0
                weigh(p, q, -decaying * low / (2 - low) if draw else decaying)
            elif kind == DRAW:
                draw = rng.random()
                at = a if draw >= high else at
            elif kind == FLIP and low <= draw < high:
                flip(a, b)
            elif kind == MATCH:
                matched = matched and bits[shot, index] == flag
            elif kind == UNLESS:
                at, matched = at if matched == flag else a, True
