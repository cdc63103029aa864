"""Limits with many small clusters: an item is listed with its nearest candidates only.

    lists   those pairs, and the pass that finds any others that the prices call for
    flow    assigns the items to given exemplars, along listed pairs
    swaps   replaces one exemplar at a time, and mends the assignment around it
    bound   the relaxation on the lists
    search  runs those in turn

Memory grows with the items, and not with the items times the clusters.
"""
