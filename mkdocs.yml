# `python make.py docs` builds the manual into site/.
site_name: Regime Atlas
site_description: Maps of the long-term behaviour of dynamical models across their parameters
use_directory_urls: false # so that site/index.html can be read with no server
exclude_docs: scripts/
hooks: [docs/scripts/commands.py]

theme:
  name: material
  font: false # the pages load nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            preload_modules: [jobs, kernels]
            show_root_heading: true
            show_source: false
            separate_signature: true
            heading_level: 3
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/first-atlas.md
      - how-to/notebooks.md
      - how-to/python-functions.md
      - how-to/time.md
      - how-to/running.md
      - how-to/basins.md
      - how-to/large-maps.md
      - how-to/points.md
      - how-to/gpus.md
      - how-to/clusters.md
      - how-to/queries.md
      - how-to/plots.md
      - how-to/one-cell.md
      - how-to/figures.md
      - how-to/bifurcations.md
      - how-to/closed-models.md
      - how-to/epidemics.md
      - how-to/turing.md
      - how-to/harvest.md
      - how-to/service.md
      - how-to/deployment.md
      - how-to/trouble.md
  - Method:
      - method.md
      - performance.md
      - papers.md
  - Reference:
      - reference/api.md
      - reference/reports.md
      - reference/commands.md
      - reference/routes.md
      - reference/models.md
      - reference/equations.md
      - reference/sbml.md
      - reference/xppaut.md
      - reference/jobs.md
      - reference/dataset.md
      - reference/catalog.md
      - reference/environment.md
  - Development:
      - contributing.md
      - architecture.md
