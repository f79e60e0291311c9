"""The one mechanism under every workflow: jobs that run in steps, under a lease."""
