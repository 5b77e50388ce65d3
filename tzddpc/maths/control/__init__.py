"""Predictive controllers: of `states`, of `outputs`, and what the two share."""
