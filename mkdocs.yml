site_name: tsad
site_description: Find anomalies in time series, with no labels and no tuning.
copyright: Copyright 2026 the tsad authors. Apache-2.0.
use_directory_urls: false  # So that the built site also opens from a folder.

theme:
  name: material
  font: false  # The theme would fetch its fonts from the network.
  features: [content.code.copy, navigation.footer, navigation.indexes, navigation.tabs]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [style.css]

markdown_extensions:
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            inherited_members: true
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true

validation:
  links:
    absolute_links: warn
    anchors: warn
    unrecognized_links: warn

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/metric.md
      - tutorials/plant.md
      - tutorials/network.md
      - tutorials/own-model.md
  - Guide:
      - input.md
      - exports.md
      - results.md
      - review.md
      - app.md
      - monitoring.md
      - live-input.md
      - services.md
      - pipelines.md
      - clusters.md
  - Methods:
      - All methods: methods.md
      - methods/auto.md
      - methods/zero-shot.md
      - methods/autotsad.md
      - methods/cae-ensemble.md
      - methods/tsap.md
      - methods/platform.md
      - methods/selection.md
      - methods/baselines.md
  - Workbench:
      - Overview: workbench.md
      - benchmarking.md
      - tuning.md
      - calibration.md
      - metrics.md
      - training.md
      - extending.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/accuracy.md
      - benchmarks/speed.md
      - Review: benchmarks/review.md
      - benchmarks/leaderboard.md
      - Papers: benchmarks/papers.md
      - benchmarks/networks.md
      - Monitoring: benchmarks/monitoring.md
      - benchmarks/fleets.md
      - benchmarks/clusters.md
      - Workbench: benchmarks/workbench.md
  - Reference:
      - api.md
      - architecture.md
