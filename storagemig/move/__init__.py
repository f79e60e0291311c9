"""The move of one live directory by the copy engine, with no service and no database."""
