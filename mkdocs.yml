site_name: pyident
site_description: Inference for partially and weakly identified econometric models
use_directory_urls: false  # so that the built site can be read from a folder
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]
watch: [README.md, pyident]
extra_css: [style.css]

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette: {primary: blue grey, accent: blue}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/tools/docstrings.py]
            allow_inspection: false  # the manual builds from the source, with no compiler
            docstring_style: numpy
            filters: ["!^_"]
            inherited_members: true
            members_order: [__all__, alphabetical]
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_root_toc_entry: false
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Tasks:
      - policy-round.md
      - judge-design.md
      - attrition.md
  - Vector autoregressions:
      - svar.md
      - bayesian-svar.md
      - large-svar.md
      - svar-inference.md
      - proxy-svar.md
  - Instrumental variables:
      - iv.md
      - iv-many-instruments.md
      - iv-canonical.md
  - Bounds:
      - bounds.md
      - bounds-inference.md
      - bounds-method.md
  - Effects that vary:
      - random-coefficients.md
      - forests.md
  - Simulation:
      - likelihood-free.md
      - simulators.md
      - regions.md
      - topic-models.md
  - Using pyident:
      - installing.md
      - results.md
      - input.md
      - limits.md
      - scale-out.md
      - embedding.md
      - validation.md
      - performance.md
  - API:
      - api/index.md
      - api/svar.md
      - api/regions.md
      - api/iv.md
      - api/bounds.md
      - api/random_coef.md
      - api/forest.md
      - api/likelihood_free.md
      - api/compiled.md
      - api/sets.md
      - api/special.md
      - api/datasets.md
      - api/exceptions.md
  - Contributing:
      - architecture.md
      - development.md
