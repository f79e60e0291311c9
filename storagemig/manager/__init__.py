"""One service for each back end, with a module for each workflow."""
