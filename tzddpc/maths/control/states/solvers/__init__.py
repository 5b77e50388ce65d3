"""The solvers that a `Program` can be handed to."""
