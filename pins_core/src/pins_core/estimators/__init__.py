"""From weighted samples to quantities with errors."""
