site_name: resrcnc
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: mkdocs
  highlightjs: false # It would be loaded from another host.
markdown_extensions:
  - codehilite: {noclasses: true, guess_lang: false}
  - toc: {permalink: true}

nav:
  - Home: README.md
  - tutorial.md
  - glossary.md
  - Guides:
      - guides/plan.md
      - guides/protect.md
      - guides/campus.md
      - guides/simulate.md
      - guides/controller.md
      - guides/live.md
      - guides/switches.md
  - Reference:
      - reference/scenario.md
      - reference/keys.md
      - reference/files.md
      - reference/commands.md
      - reference/controllers.md
      - reference/metrics.md
      - reference/results.md
      - reference/service.md
      - reference/compiling.md
      - api.md
  - Background:
      - background/model.md
      - background/paper.md
      - background/replan.md
      - background/local.md
      - background/baselines.md
      - background/ranking.md
      - background/performance.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - architecture.md
