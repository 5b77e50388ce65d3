"""What Snakemake runs. It builds on the mathematics and the files."""
