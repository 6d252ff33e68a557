"""The `pins` command."""
