"""Sources that compute similarities: the measures of features, sequences and trees."""
