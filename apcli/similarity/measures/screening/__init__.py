"""Single-precision estimates with error bounds, which spare most pairs their exact value."""
