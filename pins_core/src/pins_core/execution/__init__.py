"""Where work runs, and how it survives being stopped."""
