site_name: eqframe
site_description: Declare players and markets; get a certified equilibrium from open solvers.
use_directory_urls: false
exclude_docs: |
  /*.py
  examples/
  __pycache__/
theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.footer, toc.integrate, content.code.copy]
extra_css: [style.css]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
hooks: [docs/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_source: false, show_bases: false, inherited_members: true,
                    members_order: source, merge_init_into_class: true, filters: ["!^_"],
                    docstring_section_style: list, docstring_options: {returns_multiple_items: false}}
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}
  - pymdownx.arithmatex: {generic: true}
nav:
  - Overview: index.md
  - Tutorials:
      - tutorials/first-game.md
      - tutorials/markets.md
      - coming-from.md
      - tutorials/ammonia.md
      - tutorials/own-site.md
      - tutorials/plugin.md
  - Gallery:
      - gallery/index.md
      - gallery/power-network.md
      - gallery/network-market-power.md
      - gallery/gas-market.md
      - gallery/general-equilibrium.md
      - gallery/risk-aversion.md
      - gallery/ammonia-offtake.md
      - gallery/strategic-bidder.md
      - gallery/start-up-costs.md
      - gallery/pass-through.md
      - gallery/regulator.md
  - How to:
      - how-to/weights.md
      - how-to/nonlinear.md
      - how-to/leaders.md
      - how-to/integers.md
      - how-to/risk.md
      - how-to/derivatives.md
      - how-to/periods.md
      - how-to/methods.md
      - how-to/trouble.md
      - how-to/investment.md
      - how-to/sweeps.md
      - how-to/files.md
  - Theory:
      - theory/concepts.md
      - theory/formulations.md
      - theory/certificate.md
      - theory/ammonia.md
      - paper.md
  - Reference:
      - reference/api.md
      - reference/cli.md
      - reference/cases.md
      - reference/weather-files.md
      - reference/price-files.md
      - reference/results.md
  - About:
      - comparison.md
      - performance.md
      - upgrading.md
      - architecture.md
      - contributing.md
