"""A controller as C: a fixed runtime in `runtime/`, and its numbers."""
