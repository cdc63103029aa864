"""The best exemplars under limits on the clusters' sizes, and with some items left out.

A member can no longer just go to its nearest exemplar, so every step of polishing changes:

    problem    the limits, the costs, and an answer
    bound      the Lagrangian relaxation
    few/       the search for few, large clusters, which holds whole columns
    many/      the search for many small ones, which lists each item's nearest candidates
    program    hands what either leaves open to HiGHS

A cost is minus a similarity. An exemplar pays minus its preference, and an outlier nothing.
"""
