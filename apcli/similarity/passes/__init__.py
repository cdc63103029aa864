"""Work that reads all the rows on an executor: quantiles, extremes, thinning and assignment."""
