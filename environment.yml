# conda env create --file environment.yml && conda activate tzddpc && pip install --no-deps -e .
# The versions are those of requirements.txt. MOSEK is only used on request, and needs a licence then.
name: tzddpc
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - arro3-core==0.9.1
      - arro3-io==0.9.1
      - charset-normalizer==3.5.3
      - clarabel==0.11.1
      - cvxpy==1.9.4
      - daqp==0.11.0
      - h5netcdf==1.9.0
      - h5py==3.16.0
      - highspy==1.16.1
      - jinja2==3.1.6
      - lazy-loader==0.6
      - matplotlib==3.11.2
      - mosek==11.2.9
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pint==0.25.3
      - piqp==0.7.0
      - psutil==7.2.2
      - pydantic==2.14.4
      - python-calamine==0.11.0
      - pyyaml==6.0.5
      - scipy==1.17.1
      - seaborn==0.13.2
      - snakemake[reports]==9.27.2
      - threadpoolctl==3.8.0
      - xarray==2026.9.0
      - xlrd==2.0.2
