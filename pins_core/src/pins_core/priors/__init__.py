"""Densities from which paths are drawn."""
