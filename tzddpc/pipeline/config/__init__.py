"""The workflow's config: its schema, its defaults and how files are layered."""
