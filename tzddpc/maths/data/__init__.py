"""Trajectories, plants that generate them, and the rank condition."""
