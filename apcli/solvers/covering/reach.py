"""The covering problem of some links: each item needs an exemplar that it is linked to."""

import numpy as np
from scipy import sparse

from apcli.base.arrays import Ints
from apcli.base.monitor import Monitor
from apcli.similarity.passes.assignment import StrandedError
from apcli.similarity.rows.links import Links
from apcli.solvers.covering.least import Cover, find_least_cover
from apcli.solvers.covering.sets import Problem
from apcli.solvers.highs import Effort
from apcli.solvers.roles import Roles


def find_fewest_exemplars(
    links: Links,
    roles: Roles,
    monitor: Monitor,
    proof: Effort | None = None,
    at_length: bool = True,
) -> Cover:
    kept: Ints = np.flatnonzero(roles.required)
    free = np.flatnonzero(roles.free)
    matrix = links.pattern() + sparse.eye_array(links.n, dtype=np.int8, format="csr")
    rows = np.flatnonzero(matrix @ roles.required.astype(np.int32) == 0)
    matrix = matrix if len(free) == links.n else matrix[rows][:, free]
    if (bare := np.diff(matrix.indptr) == 0).any():
        raise StrandedError(int(rows[bare.argmax()]))
    rest = find_least_cover(Problem(matrix, free), monitor, proof, at_length=at_length)
    return Cover(
        chosen=np.union1d(rest.chosen, kept),
        bounds=np.append(rest.bounds, np.ones_like(kept)),
        witnesses=np.append(rest.witnesses, kept),
    )
