"""The default prior: a mixture of local harmonic models, fitted to the surface."""
