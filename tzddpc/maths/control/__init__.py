"""Predictive controllers and the solvers under them."""
