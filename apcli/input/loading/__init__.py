"""Gives a file's content its meaning: items, and the similarities between them."""
