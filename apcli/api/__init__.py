"""What the commands do, for Python. Nothing here prints or exits."""
