"""One transition table for each workflow, as plain data."""
