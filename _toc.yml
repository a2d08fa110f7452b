format: jb-book
root: book/intro
parts:
  - caption: Reference
    chapters:
      - file: book/api
        sections:
          - file: book/api_distributions
          - file: book/api_models
          - file: book/api_simulation
          - file: book/api_errors
          - file: book/api_lecture
      - file: book/bibliography
