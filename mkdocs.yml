site_name: vsbbo
# Pages are files, so that the site opens from the disk too.
use_directory_urls: false
hooks: [docs/mkdocs_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /repository/

theme:
  name: material
  font: false  # web fonts need the network
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
  - Guides:
      - One run: minimize.md
      - Variables: variables.md
      - Programs: programs.md
      - Notebooks: notebooks.md
      - One run on many cores: rounds.md
      - Multistart: multistart.md
      - Campaigns: campaigns.md
      - Reports: reports.md
      - Tuning: tuning.md
      - Configs and upgrades: configs.md
      - Clusters: cluster.md
      - CUTEst: cutest.md
  - The solver:
      - The default solver: default-solver.md
      - The paper's algorithm: algorithm.md
      - Theory: theory.md
      - Hard objectives: hard-objectives.md
      - Benchmarks: benchmarks.md
      - Performance: performance.md
  - Reference:
      - API: reference.md
      - Glossary: glossary.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., cluster, tuning]
          options:
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_root_heading: true
            show_source: false
