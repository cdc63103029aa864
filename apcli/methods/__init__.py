"""What each command does, on a loaded dataset. One module to a command."""
