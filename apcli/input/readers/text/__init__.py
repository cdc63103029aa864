"""Text formats: telling them apart, finding a table's layout, and parsing it."""
