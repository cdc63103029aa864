"""From bytes to an array, a frame, sequences or a tree. `formats.open_content` is the way in."""
