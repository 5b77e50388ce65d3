"""The sets that hold the state, ahead of time."""
