"""The client: what librados and its objecter do."""
