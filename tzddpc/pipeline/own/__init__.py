"""Code that a config names: methods, plants and metrics, whether shipped or a user's own.

`source.py` finds it without running it, `loading.py` runs it, and `watch.py` notes which further
files a user's code reads, so that a result is out of date when one of them changes.
"""
