"""What the cells of a log say: numbers, units, words and timestamps."""
