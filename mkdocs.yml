site_name: bsssense
theme: readthedocs
nav:
  - index.md
  - tutorial.md
  - Use:
      - analyze.md
      - car.md
      - files.md
      - clocks.md
      - radar.md
      - evaluation.md
      - deployment.md
  - Train:
      - datasets.md
      - training.md
      - experiments.md
      - extending.md
  - Methods:
      - deep-bss.md
      - methods.md
      - results.md
  - glossary.md
  - reference.md
  - architecture.md
  - contributing.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            heading_level: 3
