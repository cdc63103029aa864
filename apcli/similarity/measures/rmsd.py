"""The root-mean-square deviation of two frames, after the best translation and rotation.

With both frames centred, let S be the 3 x 3 matrix of their products over the N atoms, and E half
the sum of their squared coordinates. Then RMSD^2 = 2 (E - L) / N, where L is the largest root of

    (L^2 - F)^2 - 8 D L - 4 C.

F is the sum of S's squared entries, D its determinant, and C the sum of its squared cofactors
(Theobald 2005, Acta Cryst. A61, 478). The rotation itself is never needed.

That loses digits for frames that are nearly equal, where L is nearly E, and for atoms in a line,
where the root is a double one. Those few pairs are turned and compared, by Kabsch's method.
"""

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.native import helper, kernel_with
from apcli.similarity.measures import reductions
from apcli.similarity.measures.formula import Formula
from apcli.similarity.measures.reductions import Reduction
from apcli.similarity.rows.source import Fill

#: The frames whose products with all the others are held at a time.
BAND = 32
#: The coordinates that are copied at a time for Kabsch's method.
COPIED = 1 << 19
#: Newton's method ends with a step this small, as a share of E, or after so many.
SMALLEST_STEP, MOST_STEPS = 1e-11, 60
#: Below this product of the quartic's slope and 1 - L/E, rounding could show in the ninth digit.
LEAST_CONDITION = 1e-7
#: In place of the RMSD of such a pair.
UNSURE = -1.0


def rmsd(frames: Floats) -> Formula:
    """A row has x, y and z of each atom in turn."""
    deviations = _Deviations(frames)
    return Formula([deviations], undefined=np.isnan(deviations.squares), is_slow=True)


class _Deviations:
    def __init__(self, frames: Floats) -> None:
        #: (frames, 3, atoms)
        self.axes = frames.reshape(len(frames), -1, 3).transpose(0, 2, 1).copy()
        self.axes -= self.axes.mean(axis=2, keepdims=True)
        self.atoms = self.axes.shape[2]
        self.squares = (self.axes**2).reshape(len(frames), -1).sum(axis=1)
        self.products = Reduction(reductions.product, self.axes.reshape(-1, self.atoms))

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(len(self.axes)) if columns is None else columns
        fill_products = self.products.against(None if columns is None else _axes_of(columns))
        their_squares = self.squares[items]

        def fill(rows: Ints, out: Floats) -> None:
            for start in range(0, len(rows), BAND):
                band, lines = rows[start : start + BAND], out[start : start + BAND]
                products = np.empty((3 * len(band), 3 * len(items)))
                fill_products(_axes_of(band), products)
                _from_products(products, self.squares[band], their_squares, self.atoms, lines)
                a, b = np.nonzero(lines == UNSURE)
                lines[a, b] = self._by_turning(band[a], items[b])

        return fill

    def _by_turning(self, firsts: Ints, seconds: Ints) -> Floats:
        deviations = np.zeros(len(firsts))
        count = max(1, COPIED // self.axes[0].size)
        for start in range(0, len(firsts), count):
            pairs = np.arange(start, min(start + count, len(firsts)))
            x, y = self.axes[firsts[pairs]], self.axes[seconds[pairs]]
            differ = (x != y).any(axis=(1, 2))
            x, y = x[differ], y[differ]
            # Both ways, so that the order of a pair does not change its last bits.
            deviations[pairs[differ]] = np.minimum(_kabsch(x, y), _kabsch(y, x))
        return deviations


def _axes_of(frames: Ints) -> Ints:
    return (3 * frames[:, None] + np.arange(3)).ravel()


def _kabsch(x: Floats, y: Floats) -> Floats:
    """The RMSD of each centred x, turned onto its y with no reflection."""
    u, _, vt = np.linalg.svd(y @ x.transpose(0, 2, 1))
    u[:, :, 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    gaps = u @ vt @ x - y
    return np.asarray(np.sqrt((gaps**2).sum(axis=2).sum(axis=1) / x.shape[2]))


@helper
def _total(
    xx: float,
    yy: float,
    zz: float,
    xy: float,
    yx: float,
    xz: float,
    zx: float,
    yz: float,
    zy: float,
) -> float:
    """The sum of a matrix's entries, in an order that gives its transpose the same bits."""
    return (xx + yy + zz) + ((xy + yx) + (xz + zx) + (yz + zy))


@helper
def _deviation(products: Floats, i: int, j: int, energy: float, atoms: int) -> float:
    """S starts at (i, j). It is divided by E, so that the root is at most 1."""
    scale = 1 / energy
    xx = scale * products[i, j]
    xy = scale * products[i, j + 1]
    xz = scale * products[i, j + 2]
    yx = scale * products[i + 1, j]
    yy = scale * products[i + 1, j + 1]
    yz = scale * products[i + 1, j + 2]
    zx = scale * products[i + 2, j]
    zy = scale * products[i + 2, j + 1]
    zz = scale * products[i + 2, j + 2]
    cxx, cxy, cxz = yy * zz - yz * zy, yz * zx - yx * zz, yx * zy - yy * zx
    cyx, cyy, cyz = xz * zy - xy * zz, xx * zz - xz * zx, xy * zx - xx * zy
    czx, czy, czz = xy * yz - xz * yy, xz * yx - xx * yz, xx * yy - xy * yx
    f = _total(xx * xx, yy * yy, zz * zz, xy * xy, yx * yx, xz * xz, zx * zx, yz * yz, zy * zy)
    c = _total(
        cxx * cxx, cyy * cyy, czz * czz, cxy * cxy, cyx * cyx, cxz * cxz, czx * czx, cyz * cyz,
        czy * czy,
    )  # fmt: skip
    d = _total(
        xx * cxx, yy * cyy, zz * czz, xy * cxy, yx * cyx, xz * cxz, zx * czx, yz * cyz, zy * czy
    ) * (1 / 3)

    # Both are at or above the largest root, so Newton's steps go down to it.
    root = min(1.0, np.sqrt(3 * f))
    slope = 0.0
    for _ in range(MOST_STEPS):
        excess = root * root - f
        slope = 4 * root * excess - 8 * d
        if slope < LEAST_CONDITION:
            break
        step = (excess * excess - 8 * d * root - 4 * c) / slope
        root -= step
        if step < SMALLEST_STEP:
            break
    if slope * (1 - root) < LEAST_CONDITION:
        return UNSURE
    return np.sqrt(2 * energy * (1 - root) / atoms)


@kernel_with(steps=lambda *arguments: 50 * arguments[-1].size)
def _from_products(products: Floats, ours: Floats, theirs: Floats, atoms: int, out: Floats) -> int:
    for a in range(len(ours)):
        for b in range(len(theirs)):
            energy = (ours[a] + theirs[b]) / 2
            # It is 0 for single points, and NaN for a frame with a missing coordinate.
            out[a, b] = _deviation(products, 3 * a, 3 * b, energy, atoms) if energy > 0 else energy
    return 0
