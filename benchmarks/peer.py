"""One run of a peer, as a user's script would do it: peer.py PEER FILE MEASURE PREFERENCE MAXITS.

The peers get an NPY file and the preference, so neither parsing nor the quantile counts against
them.
"""

import json
import sys
import time
import warnings

import numpy as np

if __name__ == "__main__":
    peer, path, measure, preference, maxits = sys.argv[1:]
    if peer == "naffprop":
        from naffprop import AffinityPropagation
    else:
        from sklearn.cluster import AffinityPropagation
    warnings.simplefilter("ignore")
    x = np.load(path)
    model = AffinityPropagation(
        damping=0.9,
        convergence_iter=100,
        max_iter=int(maxits),
        preference=float(preference),
        affinity="euclidean" if measure == "euclidean" else "precomputed",
        copy=False,
        random_state=0,
    )
    start = time.perf_counter()
    model.fit(np.corrcoef(x) if measure == "correlation" else x)
    exemplars = [int(item) for item in model.cluster_centers_indices_]
    print(
        json.dumps(
            {
                "exemplars": exemplars,
                "iterations": int(model.n_iter_),
                "fit": time.perf_counter() - start,
            }
        )
    )
