"""What matters of a source, once a cover has chosen its representatives."""

import numpy as np

from apcli.arrays import Ints
from apcli.job import Job
from apcli.passes.close_texts import find_texts_close_to
from apcli.result import Clustering
from apcli.rows.source import Similarity
from apcli.similarity.texts.aligned import Aligned


def narrow_to_cover(
    job: Job, source: Similarity, exemplars: Ints, result: Clustering
) -> Similarity:
    """For texts, the exemplars' links within the threshold: aligning the rest would take hours."""
    if not isinstance(source, Aligned) or "floor" not in result.extras:
        return source
    lower = float(np.nextafter(result.extras["floor"], -np.inf))
    may_lose = "least_K_found" in result.extras
    return find_texts_close_to(job.executor(source), exemplars, lower, may_lose).links
