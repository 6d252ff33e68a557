"""`pins check`: what a surface holds, and whether its Q can be trusted."""
