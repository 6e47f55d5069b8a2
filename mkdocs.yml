# The manual as a site. `make docs` builds it into build/manual/.
site_name: wfkit
site_description: Wind farm cable networks of least lifetime cost, with proof
site_dir: build/manual
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# This only sets the order. A page that is not named here joins the end of its folder's section.
nav:
  - index.md
  - getting-started.md
  - how-the-solver-works.md
  - Guides:
      - guides/workbench.md
      - guides/routing.md
      - guides/terrain.md
      - guides/onshore.md
      - guides/electrics.md
      - guides/wind.md
      - guides/substation-siting.md
      - guides/turbine-siting.md
      - guides/own-rules.md
      - guides/concepts.md
      - guides/sweeps.md
      - guides/comparing-methods.md
      - guides/as-built.md
      - guides/views.md
      - guides/replication.md
      - guides/teaching.md
  - Reference:
      - reference/study-file.md
      - reference/keys.md
      - reference/formats.md
      - reference/gis-and-plants.md
      - reference/results.md
      - reference/models.md
      - reference/solver.md
      - reference/limits.md
  - Papers:
      - papers/cerveira2021.md
  - API:
      - api.md
      - api/wfkit.md
  - glossary.md
  - benchmarks.md
  - development.md
  - repository/CHANGELOG.md

theme:
  name: material
  font: false  # The theme would fetch its fonts from Google.
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight
    - toc.follow
extra:
  generator: false
extra_css:
  - manual.css

hooks:
  - .ci/manual/pages.py
  - .ci/manual/search_from_disk.py

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [.ci/manual/docstrings.py]
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warnings: false  # tests/project/test_manual.py judges the docstrings.
            filters: ["!^_", "!^model_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
