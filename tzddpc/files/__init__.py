"""What touches the disk. It builds on the mathematics, and knows nothing of Snakemake."""
