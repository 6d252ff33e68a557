"""Q and the thermochemistry over a range of temperatures."""
