"""Shift-invariant image matching (Dueck's thesis, section 5.1.3). Run it to write its data."""

from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SIDE, WINDOW = 12, 8


def shifted(data, rows, columns):
    """Minus the squared error of image i's central window, at its best place in image k."""
    images, margin = data.reshape(-1, SIDE, SIDE), (SIDE - WINDOW) // 2
    centres = images[rows, margin:-margin, margin:-margin].reshape(len(rows), -1)
    windows = sliding_window_view(images[columns], (WINDOW, WINDOW), axis=(1, 2))
    windows = windows.reshape(len(columns), -1, WINDOW * WINDOW)
    return -np.array([((windows - centre) ** 2).sum(axis=2).min(axis=1) for centre in centres])


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    lines = ["id,pattern," + ",".join(f"p{j}" for j in range(SIDE * SIDE))]
    for pattern in "ABCD":
        scene = generator.integers(0, 10, (SIDE + 2, SIDE + 2))
        for number, (down, right) in enumerate(np.ndindex(3, 3), 1):
            image = scene[down : down + SIDE, right : right + SIDE] + generator.integers(
                0, 2, (SIDE, SIDE)
            )
            lines.append(f"{pattern}{number},{pattern}," + ",".join(map(str, image.ravel())))
    Path(__file__).with_suffix(".csv").write_text("\n".join(lines) + "\n")
