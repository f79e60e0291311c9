"""What a request means: check its rules, claim the state, and queue a job, in one transaction."""
