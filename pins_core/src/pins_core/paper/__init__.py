"""The table of the paper that introduced the method, beside our own values."""
