"""What the commands do, on a loaded dataset. A file a method."""
