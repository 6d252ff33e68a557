"""The output folder: results, their provenance, and checkpoints."""
