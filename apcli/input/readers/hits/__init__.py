"""The tables that aligners write: which columns say what, and how much of each hit is aligned."""
