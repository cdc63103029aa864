"""Exon detection along a chromosome (Dueck's thesis, section 5.2). Run it to write its data.

Rows are probes in their order on the chromosome, after a first row for the background: a forced
exemplar that collects the probes that belong to no gene.
"""

from pathlib import Path

import numpy as np
from scipy import sparse

REACH, DECAY = 30, 0.15
#: Added to every preference. Lower gives fewer false genes.
THRESHOLD = -14.0


def log_likelihood(variance, tissues):
    return -tissues / 2 * (np.log(2 * np.pi * variance) + 1)


def coexpression(data, rows, columns):
    """Equation 5.1: how well probe k's profile, scaled and shifted, explains nearby probe i's.

    The result is sparse, so pairs beyond REACH are never computed or stored.
    """
    i, k = np.broadcast_arrays(rows[:, None], rows[:, None] + np.arange(-REACH, REACH + 1))
    near = (i > 0) & (k > 0) & (k < len(data)) & (i != k)
    line, i, k = np.nonzero(near)[0], i[near], k[near]
    x, y = (data[at] - data[at].mean(axis=1, keepdims=True) for at in (i, k))
    scale = np.maximum((x * y).sum(axis=1) / (y * y).sum(axis=1), 0)
    residual = (x - scale[:, None] * y).var(axis=1)
    links = np.log(DECAY) - DECAY * abs(i - k) + log_likelihood(residual, data.shape[1])
    probes = np.flatnonzero(rows > 0)
    background = log_likelihood(data[rows[probes]].var(axis=1), data.shape[1])
    places = np.append(line, probes), np.append(k, np.zeros_like(probes))
    return sparse.csr_array((np.append(links, background), places), (len(rows), len(data)))[
        :, columns
    ]


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    x, genes = generator.normal(size=(300, 12)), ["none"] * 300
    for gene, start in enumerate(range(20, 300, 50), 1):
        profile = generator.normal(size=12)
        for probe in start + generator.choice(16, 7, replace=False):
            x[probe] = generator.uniform(0.7, 2) * (profile + 0.15 * generator.normal(size=12))
            genes[probe] = f"gene{gene}"
    x = x.round(2)
    table = [
        "id,gene," + ",".join(f"tissue{t + 1}" for t in range(12)),
        "background,none" + ",0" * 12,
    ]
    table += [f"probe{p + 1},{genes[p]}," + ",".join(map(str, x[p])) for p in range(300)]
    Path(__file__).with_suffix(".csv").write_text("\n".join(table) + "\n")
    preferences = np.append(np.inf, log_likelihood(x.var(axis=1), 12) + THRESHOLD)
    np.savetxt(Path(__file__).with_name("exon_preferences.txt"), preferences, "%.3f")
