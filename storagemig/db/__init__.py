"""The database: models, and one query module for each resource. No SQL lives elsewhere."""
