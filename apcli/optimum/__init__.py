"""Local search, a bound and a proof for the objective that affinity propagation approximates."""
