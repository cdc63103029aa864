"""Affinity propagation itself: the engines, the loop that drives them, and the closing steps."""
