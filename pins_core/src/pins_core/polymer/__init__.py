"""The ring polymer: its closed forms, its integrand and the limit of many beads."""
