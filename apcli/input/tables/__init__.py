"""The rules for every table, whatever its container: its ids, its data and its kind."""
