"""The manager's work on shares."""
