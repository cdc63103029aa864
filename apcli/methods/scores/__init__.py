"""How good a clustering is: its silhouette, modularity and stability, and its known labels."""
