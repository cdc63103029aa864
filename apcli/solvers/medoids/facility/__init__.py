"""Polishing as facility location, on lists of each row's nearest candidates."""
