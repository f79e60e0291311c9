"""The status page: static files, and the overview that they poll for."""
