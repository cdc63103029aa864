"""Limits with few, large clusters: every item's cost is held, for a core of candidates.

held       the core
transport  assigns the items to given exemplars, at the least cost that the limits allow
search     alternates that with moving each exemplar to its cluster's best member
bound      the relaxation on the core, whose own exemplars are further starts for the search
polish     runs those in turn
"""
