"""What the user asks for, checked and turned into objects."""
