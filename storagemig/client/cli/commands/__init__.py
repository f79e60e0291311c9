"""One module for each group of commands in ``storagemig --help``."""
