"""The row interface, through which every algorithm reads similarities, and stored sources of it."""
