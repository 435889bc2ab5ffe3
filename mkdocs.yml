site_name: simselect
site_description: Simulate offline, select online, with a certificate
exclude_docs: "*.py"
hooks: [docs/hooks.py]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}

theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}  # without highlight.js, it loads nothing from elsewhere
extra_css: [site.css]
markdown_extensions: [tables, fenced_code, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., core, training]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorial: tutorial.md
  - Guides:
      - Connect a simulator: guides/simulator.md
      - Desktop tools: guides/desktop.md
      - Delta and cost: guides/cost.md
      - Which certificate: guides/certificates.md
      - Service levels: guides/service-level.md
      - Rosters and grids: guides/grids.md
      - Slow simulators: guides/slow.md
      - After a change: guides/reuse.md
      - Rules for the wall: guides/rules.md
      - Real life: guides/validate.md
      - Serving: guides/serve.md
      - Deploying: guides/deploy.md
      - Upgrading: guides/upgrade.md
  - Reference:
      - reference/glossary.md
      - reference/python.md
      - reference/commands.md
      - reference/problem.md
      - reference/simulators.md
      - reference/grids.md
      - reference/check.md
      - reference/methods.md
      - reference/time.md
      - reference/workers.md
      - reference/runs.md
      - reference/rules.md
      - reference/service.md
      - reference/http.md
      - reference/inference.md
      - reference/tables.md
      - reference/files.md
      - reference/sizes.md
      - reference/windows.md
  - Background:
      - audit.md
      - proofs.md
      - benchmarks.md
      - architecture.md
