# Where the jobs run under `--sdm conda`. smokeua itself is not in it: they use the copy that started the run.
# The versions are exact, since they decide the names of the results before the environment exists.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - dask-core==2026.8.0
  - distributed==2026.8.0
  - filelock==4.2.0
  - jinja2==3.1.6
  - llvmlite==0.50.0
  - markupsafe==3.0.4
  - matplotlib-base==3.11.2
  - netcdf4==1.7.4
  - numba==0.68.0
  - numpy==2.4.6
  - openpyxl==3.1.5
  - pandas==3.0.6
  - pillow==12.3.0
  - platformdirs==4.13.0
  - pydantic==2.14.1
  - rich==15.0.0
  - ruamel.yaml==0.19.1
  - salib==1.5.2
  - scikit-learn==1.9.1
  - scipy==1.17.1
  - sympy==1.14.0
  - threadpoolctl==3.7.0
  - typer==0.27.3
  - xarray==2026.9.0
  - pip
  - pip: # what conda-forge lacks for this Python
      - arviz-stats==0.8.0
      - snakemake==9.27.2
