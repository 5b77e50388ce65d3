"""Checking results: against another folder, against a new run, and against the shipped record.

There is one comparison, and it serves them all:

- `contents` reads all that a result holds, as arrays with labels.
- `tolerances` says how far each of those may move, by its kind.
- `comparison` finds what moved in two versions of one result, and `folders` in two folders.
- `wording` puts that into lines for the terminal and rows for the report.

`record` holds a run against the numbers that are shipped. `project` asks the workflow what is
current, `archive` packs and unpacks a project as a `bag`, and `scratch` computes one anew.
"""
