"""Binary formats, each to a `Table` or a `Frame`."""
