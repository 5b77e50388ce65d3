"""The work of each rule: from plain settings and datasets to a dataset."""
