"""Move live storage without losing a byte."""

__version__ = "1.0.0"
