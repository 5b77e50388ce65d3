"""Sets of linear models that hold the true plant."""
