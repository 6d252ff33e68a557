"""Runs a job: from its options or its file, on its backend, in its folder."""
