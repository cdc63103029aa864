"""Polishing with few clusters of many items, where each row's list would hold most of the others.

A *core* of some hundreds of candidate columns is held whole, and the search and the prices work on
that alone. A pass over all pairs then makes the bound hold for every candidate, and names those
that should join the core.
"""
