"""The exemplars with the highest summed similarity: local search, a bound and a proof.

With a fixed count this is the k-medoids or p-median problem. With a preference for each exemplar it
is facility location, which affinity propagation approximates. There are two ways to hold the
similarities: `facility` has each row's nearest candidates as lists, and `core` a few whole columns.
"""
