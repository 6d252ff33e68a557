"""The path integrals of a job: planned, sampled, and refined to the target error."""
