"""Where the signals are in a table: a column for each, or a row for each value."""
