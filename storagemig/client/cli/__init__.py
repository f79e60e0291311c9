"""The command line: declared in ``commands/``, run by cliff."""
