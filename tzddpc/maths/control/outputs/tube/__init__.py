"""What the assumptions let happen to the limited signals, under a fixed gain, for all time."""
