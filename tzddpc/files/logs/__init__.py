"""Reading measured logs: their headers, numbers, times and gaps."""
