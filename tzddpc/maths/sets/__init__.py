"""Zonotopes and matrix zonotopes."""
