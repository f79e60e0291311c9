"""HTTP only: the pecan application, its routes, schemas and views."""
