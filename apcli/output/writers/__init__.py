"""From results to bytes: JSON, tables, Newick, matrices and the terminal summary."""
