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
    downloads: book/_ext
    lectures: book/_ext
    printing: book/_ext
    public_api: book/_ext
    typography: book/_ext
  recursive_update: true
  config:
    language: en
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    default_role: py:obj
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
    napoleon_google_docstring: false
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    latex_domain_indices: false
    latex_use_xindy: false
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: openany,oneside
      fncychap: ""
      fvset: \fvset{fontsize=\footnotesize}
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
      makeindex: ""
      printindex: ""
      sphinxsetup: hmargin=2.2cm, vmargin=2.5cm, TitleColor={rgb}{0,0,0}, noteborder=0.6pt
      preamble: |
        \usepackage{adjustbox}
        \setcounter{secnumdepth}{-2} % the lectures' titles carry their numbers
        \setcounter{tocdepth}{1}
        \setcounter{MaxMatrixCols}{20}
        \emergencystretch=3em
        \IfFontExistsTF{DejaVu Sans Mono}{\setmonofont{DejaVu Sans Mono}[Scale=0.84]}{}
        \fancypagestyle{normal}{\fancyhf{}\fancyhead[L]{\small\nouppercase{\leftmark}}%
          \fancyhead[R]{\small\thepage}\renewcommand{\footrulewidth}{0pt}}
        \AtBeginDocument{\renewcommand{\chaptermark}[1]{\markboth{#1}{}}}
        % The bibliography's page has given it a heading already.
        \renewenvironment{sphinxthebibliography}[1]
          {\def\chapter##1##2{}\def\addcontentsline##1##2##3{}\begin{thebibliography}{#1}}
          {\end{thebibliography}}
