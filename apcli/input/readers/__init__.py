"""From bytes to a table, a list of pairs or sequences. `formats.read` is the way in."""
