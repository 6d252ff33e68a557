"""The ring polymer: its priors, its integrand and the limit of many beads."""
