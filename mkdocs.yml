site_name: bayes_sk
site_description: Surrogates of noisy simulators, with error bands that can be trusted
exclude_docs: "*.py"
nav:
  - A first fit: index.md
  - Getting runs:
      - Inputs: inputs.md
      - Reading files: data.md
      - Running a simulator: running.md
  - Fitting:
      - Bounds and single runs: outputs.md
      - Curves: curves.md
      - Checking a fit: checking.md
      - MAP or a posterior: choosing.md
      - The model in PyMC: pymc.md
      - Many sites: large.md
      - Pitfalls: pitfalls.md
  - Asking questions:
      - What matters: analysis.md
      - Best setting, risk and tipping point: optimum.md
      - Conditions and failures: conditions.md
      - Inferring inputs: inferring.md
      - Forecasts: forecasts.md
      - The report: report.md
  - Reference:
      - Arguments: api.md
      - Command line and model file: files.md
      - Glossary: glossary.md
      - Method: method.md
      - Architecture: architecture.md
  - Measurements:
      - Real simulators: simulators.md
      - Accuracy: accuracy.md
      - Decisions: decisions-measured.md
      - The paper: paper.md
      - Performance: performance.md
validation:
  anchors: warn
  omitted_files: warn
