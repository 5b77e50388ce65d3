"""The field's methods, to compare with. None of them guarantees a limit.

Each is a class that is built from a `Task` and has a `step`, as a method of one's own is. The
predictive ones differ only in how they predict: `model_based.py` by a linear plant, and
`data_based.py` from windows of the data. All then solve the one `Programme`.
"""
