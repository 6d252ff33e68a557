"""Random streams, the nested sampler, move sets and the tally of weighted samples."""
