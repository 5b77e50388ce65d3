"""When a problem has no plan: whether that is so, why, and what would help."""
