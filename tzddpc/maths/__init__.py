"""The mathematics. It knows nothing of files, plots or Snakemake."""
