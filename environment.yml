# conda env create --file environment.yml && conda activate tzddpc
# `snakemake --cores N` then runs in a clone, and `pip install --no-deps .` adds the command tzddpc.
# MOSEK is only used on request, and needs a licence then.
name: tzddpc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15  # MOSEK has no wheel for a later one
  - pip
  # The bounds are those of pyproject.toml.
  - charset-normalizer>=3.3.2
  - clarabel>=0.9.0
  - cvxpy>=1.6.0
  - h5netcdf>=1.3.0
  - h5py>=3.11.0
  - highspy>=1.8.0
  - jinja2>=3.1.2
  - lazy-loader>=0.4
  - matplotlib-base>=3.9.0
  - numpy>=2.0.0
  - openpyxl>=3.1.2
  - pandas>=2.2.2
  - pint>=0.24.4
  - psutil>=5.9.8
  - pydantic>=2.11.0
  - python-calamine>=0.3.1
  - pyyaml>=6.0.1
  - scipy>=1.14.0
  - seaborn>=0.13.2
  - threadpoolctl>=3.5.0
  - xarray>=2024.7.0
  - xlrd>=2.0.1
  # conda-forge has none of these, or too old a one. The versions are those of requirements.txt.
  - pip:
      - arro3-core==0.9.1
      - arro3-io==0.9.1
      - daqp==0.11.0
      - mosek==11.2.9
      - piqp==0.7.0
      - snakemake[reports]==9.27.2
