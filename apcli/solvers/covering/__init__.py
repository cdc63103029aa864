"""Set cover: the fewest columns of a 0/1 matrix that have a 1 in every row.

A row is an item, and a column is a candidate with the items that it could stand for.
"""
