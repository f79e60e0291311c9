"""The process that answers ``connection``, and the calls that need no mirror."""
