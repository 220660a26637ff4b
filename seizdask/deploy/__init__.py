"""Render what submits a job, once or on a schedule."""
