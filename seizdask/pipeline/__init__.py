"""Plan a job, and run it."""
