"""How well two labelings agree.

scikit-learn has these scores, and checks ours in the tests. It takes over 2 s to import.
"""

import numpy as np

from apcli.base.arrays import Ints


def agreement_scores(x: Ints, y: Ints) -> tuple[float, float, float]:
    """Adjusted Rand index, mutual information over the mean entropy, and classification rate."""
    n, width = len(x), int(y.max()) + 1
    cells, joint = np.unique(x * width + y, return_counts=True)
    margins = np.bincount(x), np.bincount(y)
    both, first, second = (int((counts * (counts - 1) // 2).sum()) for counts in (joint, *margins))
    expected = first * second / max(n * (n - 1) // 2, 1)
    most = (first + second) / 2
    ari = (both - expected) / (most - expected) if most != expected else 1.0
    whole, *parts = (
        float(-(counts / n * np.log(counts / n)).sum()) for counts in (joint, *margins)
    )
    nmi = min(max(2 * (1 - whole / sum(parts)), 0.0), 1.0) if sum(parts) else 1.0
    majorities = np.zeros(len(margins[0]), dtype=np.int64)
    np.maximum.at(majorities, cells // width, joint)
    return ari, nmi, int(majorities.sum()) / n
