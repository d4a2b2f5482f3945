# What crcore needs, as pyproject.toml has it. Install crcore itself beside these, and start Snakemake from there.
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - charset-normalizer>=3.3.2
      - duckdb>=1.4
      - euring>=26.4
      - filelock>=3.13
      - formulaic>=1.2.1
      - jinja2>=3.1
      - numba>=0.63; sys_platform != 'darwin' or platform_machine != 'x86_64'
      - numba>=0.61,<0.63; sys_platform == 'darwin' and platform_machine == 'x86_64'
      - numpy>=2.0
      - pandas>=3.0.1
      - psutil>=5.9.4
      - pyarrow>=18
      - pydantic>=2.9
      - pyproj>=3.7
      - python-calamine>=0.4
      - pyyaml>=6
      - rich>=13
      - scipy>=1.13
      - shapely>=2.0.6
      - snakemake>=9.0
      - typer>=0.16
      - xlsxwriter>=3.2
