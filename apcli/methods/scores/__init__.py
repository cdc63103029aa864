"""How good a clustering is: its silhouette, modularity, stability, markers and agreement."""
