"""The files beside the input: lists of numbers, labels or ids, and saved results."""
