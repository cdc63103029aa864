"""From results to files, pictures and the terminal."""
