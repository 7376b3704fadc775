site_name: symqueue
site_description: Queueing formulas that you can derive, print and trust to the last digit
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  site/*.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # nothing is fetched from the network
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

hooks: [docs/site/hooks.py]
extra_javascript: [site/mathjax.js, site/tex-svg-full.js]
extra_css: [site/style.css]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [round], block_syntax: [square] }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Gallery: gallery.md
  - Tutorial: tutorial.md
  - How to:
      - Solve your own model: how-to/own-model.md
      - Start from data: how-to/data.md
      - Work with NumPy and SciPy: how-to/numpy.md
      - Sweep many points: how-to/sweeps.md
      - Check and cite a result: how-to/checking.md
  - Reference:
      - Glossary: reference/glossary.md
      - Laws: reference/laws.md
      - A law by its transform: reference/transforms.md
      - Models:
          - Any queue: reference/models/queue.md
          - M/M/c: reference/models/mmc.md
          - M/G/1: reference/models/mg1.md
          - Variants of M/G/1: reference/models/variants.md
          - MGE/MGE/1: reference/models/gig1.md
          - GI/M/c, M/D/c and GI/G/1: reference/models/renewal.md
          - A day that varies: reference/models/varying.md
          - M/G/∞: reference/models/mginf.md
          - M(t)/G/∞: reference/models/mtginf.md
          - Networks: reference/models/networks.md
          - Markov chains: reference/models/chains.md
          - Chains of events: reference/models/events.md
      - Formulas: reference/formulas.md
      - Derivations: reference/derivations.md
      - Output: reference/output.md
      - Command line: reference/command-line.md
      - Papers: reference/papers.md
      - Methods: reference/methods.md
      - Limits: reference/limits.md
      - API: reference/api.md
  - Explanation:
      - Accuracy: explanation/accuracy.md
      - Proofs: explanation/proofs.md
      - Performance: explanation/performance.md
      - Architecture: architecture.md
