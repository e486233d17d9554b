name: cluster-robust-workbook
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.14
  - pandas>=3.0
  - formulaic>=1.2
  - matplotlib>=3.9
  - joblib>=1.4
  - tqdm>=4.66
  - pooch>=1.8
  - jupyterlab>=4
  - jupytext>=1.16
  - statsmodels>=0.15
  - ipywidgets>=8
  - distributed>=2025.1
  - pytest>=8
  - nbval>=0.11
  - pytest-xdist>=3
  - hypothesis>=6
  - linearmodels>=7
  - polars>=1
  - pyarrow>=16
  - ruff
  - mypy
  - pip
  - pip:
      - --editable .
