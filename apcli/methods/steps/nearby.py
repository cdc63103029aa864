"""What matters of a source, once a cover has chosen its representatives."""

import numpy as np

from apcli.base.arrays import Ints
from apcli.results.classes import Clustering
from apcli.similarity.job import Job
from apcli.similarity.passes.close_texts import find_texts_close_to
from apcli.similarity.rows.source import Similarity


def narrow_to_cover(
    job: Job, source: Similarity, exemplars: Ints, result: Clustering
) -> Similarity:
    """For texts, the exemplars' links within the threshold: aligning the rest would take hours."""
    if not source.costly or "floor" not in result.extras:
        return source
    lower = float(np.nextafter(result.extras["floor"], -np.inf))
    may_lose = "least_K_found" in result.extras
    return find_texts_close_to(job.executor(source), exemplars, lower, may_lose).links
