"""How good a clustering is: by its silhouette, by held-out data, or against known labels."""
