"""One controller of one scenario: its file, and its closed loops."""
