"""The exemplars with the highest summed similarity: local search, a bound and a proof.

With a fixed count this is the k-medoids or p-median problem. With a preference for each exemplar it
is facility location, which affinity propagation approximates. No solver holds all the pairs, and
they differ in what they keep:

    facility/   each row's nearest candidates, as lists; for many clusters, or sparse links
    core/       every row's distance to a few hundred candidates; for few clusters of many items
    limited/    either of those, where clusters have size limits or some items are left out

Start with `facility`. The other modules are shared, or settle a trivial case.
"""
