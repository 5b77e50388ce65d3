"""Tables for a manuscript: CSV, and LaTeX with booktabs. Users' names stay text in both."""
