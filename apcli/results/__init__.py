"""What the commands return, and its forms as JSON and as tables."""
