"""JSON Schemas of requests. They validate, and they make the OpenAPI description."""
