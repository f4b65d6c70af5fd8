title: xctw
author: The xctw developers
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: error  # a warning in a cell fails the build

launch_buttons:
  binderhub_url: ""

sphinx:
  extra_extensions: [sphinx-mathjax-offline]
  local_extensions:
    observations: _extensions
  config:
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_code_prompt_show: Show the solution
    nb_code_prompt_hide: Hide the solution
