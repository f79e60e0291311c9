"""One module of request handlers for each resource. api/routes.py says which serves what."""
