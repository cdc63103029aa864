"""From a `Frame` of mixed columns to a table or to pairs: what each column is for."""
