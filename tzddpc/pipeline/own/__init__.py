"""Code that a config names: methods, plants and metrics, whether shipped or a user's own.

`source.py` finds it without running it, and `loading.py` runs it, under the rules of `imports.py`.
`watch.py` notes which further files a user's code reads or looks for, so that a result is out of
date when one of them changes.
"""
