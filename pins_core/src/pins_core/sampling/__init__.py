"""Random streams, the nested descent and its walks, and estimates with their errors."""
