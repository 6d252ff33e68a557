"""From finished integrals to a result, with its diagnostics and notices."""
