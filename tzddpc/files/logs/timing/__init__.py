"""From the times of a log to evenly spaced samples, and the gaps between them."""
