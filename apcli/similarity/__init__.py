"""The row interface, the sources that offer it, and the measures."""
