"""Graph writers, one module a format."""
