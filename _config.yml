title: Computational Queueing Theory
author: The qlib contributors
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [".*", venv, env, build, dist, tests, qlib, benchmarks, "*.egg-info"]

# Every build runs every lecture: a cache would let a broken qlib pass.
execute:
  execute_notebooks: force
  timeout: 300
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: book.tex

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx_proof
    - sphinx-mathjax-offline
  local_extensions:
    lectures: book/_ext
  recursive_update: true
  config:
    language: en
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    exercise_style: solution_follow_exercise
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_theme_options:
      navbar_persistent: [] # or the search bar shows twice
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_execution_show_tb: true
    nb_ipywidgets_js: {}
    nb_merge_streams: true
    nb_mime_priority_overrides: [["*", "application/vnd.jupyter.widget-view+json", null]]
    nb_render_markdown_format: myst
