"""Single-precision estimates with error bounds, which spare most pairs their exact value.

Most readers of a row want only its best pairs. A float32 matrix product estimates all the pairs
several times sooner than they can be computed, and its error is bounded. So only the pairs that
the bound cannot rule out are computed exactly.

    approximation  the vectors for the product, their error, and conversions to similarities
    estimates      the product, one tile at a time
    ceilings       which tiles need no estimate, as their mirror images have had one
    sieve          tests each tile, and keeps each row's survivors
    screen         computes the survivors, and gives them out as blocks
    excess         sums of estimates, for the bound of `medoids.core`

The one invariant: every error is towards keeping a pair. A pair is left out only if its exact value
is certainly at or below its block's floor. Change a rounding, and run the tests of the screen with
`--hypothesis-profile thorough`.
"""
