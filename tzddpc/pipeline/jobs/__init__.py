"""What ties the library to Snakemake: which jobs there are, and how each is run."""
