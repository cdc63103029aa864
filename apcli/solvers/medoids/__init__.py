"""The exemplars with the highest summed similarity: local search, a bound and a proof.

With a fixed count this is the k-medoids or p-median problem. With a preference for each exemplar it
is facility location, which affinity propagation approximates. There are two ways to hold the
similarities: `facility` has each row's nearest candidates as lists, and `core` a few whole columns.

Each gives an `ascent.Relaxation` to the one loop that raises the bound, and they share the
relaxation's choice and the tolerances. Each has its own kernels for the swaps and the savings: one
walks sorted lists in double precision, and the other whole vectors.
"""
