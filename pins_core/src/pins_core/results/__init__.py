"""What a calculation returns: its rows, as data and as text."""
