site_name: hivmix
strict: true
use_directory_urls: false  # so that the pages also open from disk
exclude_docs: /hooks/
not_in_nav: /repository/
hooks: [docs/hooks/outside_files.py, docs/hooks/references.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site needs no network
  features: [content.code.copy, navigation.footer, search.highlight]
extra:
  generator: false

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search:
      separator: '[\s\-,:=/()._]+'  # so that "step" finds half_step_correction
  - mkdocstrings:
      enable_inventory: false
      handlers:
        python:
          options:
            docstring_options: {warnings: false}  # tests/test_docstrings.py judges the docstrings
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - A mixing experiment: tutorials/mixing.md
      - An intervention: tutorials/intervention.md
      - An aggregate model: tutorials/aggregate.md
      - From EpiModel or Starsim: epimodel-starsim.md
      - Beside tergm: tergm.md
  - Write a scenario: [scenarios.md, migration.md, networks.md, network-structure.md, own-networks.md, natural-history.md, treatment.md, interventions.md]
  - Run it: [python.md, results.md, equations.md, explorer.md, speed.md]
  - Run it many times: [ensembles.md, comparisons.md, attribution.md, studies.md, intervention-studies.md]
  - Use your own data: [your-data.md, your-model.md, assumptions.md, spectrum.md, surveys.md, calibration.md, methods.md]
  - Check the papers:
      - validation.md
      - papers/plumley.md
      - papers/soa.md
      - papers/artzrouni-heilig.md
      - papers/bloom-glied.md
      - papers/palloni.md
      - papers/jenness.md
      - papers/us-sources.md
  - Reference: [glossary.md, scenario-reference.md]  # docs/hooks/references.py adds the commands and Python
  - Describe or extend it:
      - model.md
      - architecture.md
      - repository/CONTRIBUTING.md
      - repository/CHANGELOG.md
