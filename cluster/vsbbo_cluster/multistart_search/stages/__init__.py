"""Evaluate: jobs, the budget that they share, and their way to the workers. Nothing here chooses a job."""
