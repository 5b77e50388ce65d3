"""Measured logs: reading them, and judging the model that they support."""
