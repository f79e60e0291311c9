"""The oslo.messaging transport, and typed clients on it."""
