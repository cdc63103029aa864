"""The faster forms of `affinity_propagation`, the choice among them, and the closing steps."""
