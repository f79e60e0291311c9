"""Options by group, and the loading of configuration files."""
