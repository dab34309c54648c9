# The whole checkout is the source, so that the pages' links work both here and as plain Markdown.
site_name: rml-darcy
docs_dir: .
site_dir: build/manual
strict: true
use_directory_urls: false # so that the built pages also work without a server
exclude_docs: |
  /*
  !/README.md
  !/CONTRIBUTING.md
  !/assets/
  !/docs/
  !/results/
  !/examples/
  !/benchmarks/
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the manual loads nothing from the network
  features: [navigation.sections, navigation.footer, content.code.copy]
markdown_extensions: [pymdownx.superfences, toc: { permalink: true }]
plugins:
  - search
  - same-dir
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_toc_entry: false
            members_order: source
            merge_init_into_class: true
            show_if_no_docstring: false
            separate_signature: true

nav:
  - Home: README.md
  - Contents: docs/README.md
  - Tutorials:
      - docs/tutorials/paper.md
      - A river valley: docs/tutorials/river.md
      - docs/tutorials/own-model.md
      - Pleasant Lake: docs/tutorials/lake.md
      - Wood River: docs/tutorials/wood-river.md
      - Wood River through the seasons: docs/tutorials/seasons.md
      - Pleasant Lake in MODFLOW: docs/tutorials/modflow.md
      - Wolfcamp: docs/tutorials/wolfcamp.md
      - Lauswiesen: docs/tutorials/lauswiesen.md
  - How-to guides:
      - docs/how-to/install.md
      - docs/how-to/running.md
      - docs/how-to/meshes.md
      - docs/how-to/gis.md
      - docs/how-to/unknowns.md
      - docs/how-to/time.md
      - docs/how-to/layers.md
      - docs/how-to/modflow.md
      - docs/how-to/questions.md
      - docs/how-to/paths.md
      - docs/how-to/own-model.md
      - docs/how-to/other-libraries.md
      - docs/how-to/slow-models.md
      - docs/how-to/clusters.md
  - Reference:
      - docs/reference/commands.md
      - docs/reference/config.md
      - docs/reference/tables.md
      - docs/reference/files.md
      - docs/reference/report.md
      - docs/reference/python.md
      - docs/reference/glossary.md
      - docs/reference/bibliography.md
  - Explanation:
      - docs/explanation/posteriors.md
      - docs/explanation/method.md
      - docs/explanation/refinement.md
      - docs/explanation/reliability.md
      - docs/explanation/fit.md
      - docs/explanation/mesh-error.md
      - docs/explanation/solvers.md
      - docs/explanation/modflow.md
      - docs/explanation/performance.md
      - results/README.md
      - results/refinement.md
      - docs/architecture.md
  - For contributors:
      - CONTRIBUTING.md
      - benchmarks/README.md
