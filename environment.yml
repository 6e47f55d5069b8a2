# Written by `make pins` from pyproject.toml. Do not edit.
name: wfkit
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint pins.txt
      - anywidget>=0.9
      - folium>=0.17
      - geopandas>=1.0
      - highspy>=1.10
      - ipykernel
      - ipython
      - ipywidgets>=8.1
      - jupyter-client
      - jupyterlab>=4.2
      - latex2mathml
      - nbconvert>=7.16
      - nbformat
      - numba>=0.60
      - numpy>=2.0
      - openpyxl
      - pandas>=2.2
      - papermill>=2.6
      - plotly>=6.1
      - pydantic>=2.7
      - pygments
      - pymoo>=0.6.1
      - pyomo>=6.9
      - pyproj
      - pyyaml
      - rasterio
      - scipy>=1.13
      - shapely>=2.1
      - traitlets
      - typer>=0.16
      - --editable .
