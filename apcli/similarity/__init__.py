"""Similarities as rows: their interface, the measures, and passes over them all on many cores."""
