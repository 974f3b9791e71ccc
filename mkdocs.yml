site_name: bayes_sk
site_description: Surrogates of noisy simulators, with calibrated error bands
exclude_docs: "*.py"
nav:
  - Guide: index.md
  - Using it:
      - MAP or a posterior: choosing.md
      - The model in PyMC: pymc.md
      - Data formats: data.md
      - Model file, command line, limits: files.md
      - Sensitivity and design: analysis.md
      - Best setting and tipping point: optimum.md
      - Inferring inputs: inferring.md
      - Running a simulator: running.md
      - Many sites: large.md
      - Pitfalls: pitfalls.md
  - Evidence:
      - Real simulators: simulators.md
      - Calibration: calibration.md
      - Decisions: decisions-measured.md
      - The paper: paper.md
      - Performance: performance.md
  - Reference:
      - Method: method.md
      - API: api.md
      - Architecture: architecture.md
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            inherited_members: true
            filters: ["!^_"]
