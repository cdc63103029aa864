"""The best exemplars under limits on the clusters' sizes, and with some items left out.

A member can no longer just go to its nearest exemplar, so every step of polishing changes:

    transport  assigns the items to given exemplars, at the least cost that the limits allow
    search     alternates that with moving each exemplar to its cluster's best member
    bound      the Lagrangian relaxation, whose own exemplars are further starts for the search
    polish     runs those in turn, and hands what they leave open to HiGHS

A cost is minus a similarity. An exemplar pays minus its preference, and an outlier nothing.
"""
