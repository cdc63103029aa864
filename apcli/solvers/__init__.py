"""The algorithms that choose exemplars. They know rows of similarities, and nothing of files."""
