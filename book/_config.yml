title: xctw
author: The xctw developers
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: error  # a warning fails the build, unless its cell is tagged `warns`

bibtex_bibfiles: [references.bib]

repository:
  url: ""  # the public address. Setting it turns on the buttons that launch a page on Binder.
  path_to_book: book
  branch: main

launch_buttons:
  notebook_interface: jupyterlab

sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  local_extensions:
    author_year: _extensions
    comparisons: _extensions
    folded_code: _extensions
    launch: _extensions
    observations: _extensions
    reference: _extensions
    shown_warnings: _extensions
  config:
    bibtex_default_style: author_year
    bibtex_reference_style: round
    default_role: code
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_code_prompt_show: Show the solution's code
    nb_code_prompt_hide: Hide the solution's code
