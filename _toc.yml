format: jb-book
root: book/intro
parts:
  - caption: Preliminaries
    chapters:
      - file: book/markov_chains
      - file: book/simulation
  - caption: 1 Cox fitting
    chapters:
      - file: book/cox_fitting
      - file: book/cox_limits
  - caption: 2 Multi-server queues
    chapters:
      - file: book/multiserver_chain
      - file: book/multiserver_waiting
      - file: book/multiserver_departures
      - file: book/multiserver_large
      - file: book/multiserver_staffing
      - file: book/multiserver_networks
  - caption: 3 Branching priorities
    chapters:
      - file: book/branching_balance
      - file: book/branching_priorities
  - caption: 4 Infinitely many servers
    chapters:
      - file: book/infinite_sieve
      - file: book/infinite_asymptotics
  - caption: 5 Retrials
    chapters:
      - file: book/retrial_exact
      - file: book/retrial_heavy_load
  - caption: 6 Negative customers
    chapters:
      - file: book/negative_node
      - file: book/negative_networks
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/differences
      - file: book/accuracy
      - file: book/api
        sections:
          - file: book/api_distributions
          - file: book/api_models
          - file: book/api_simulation
          - file: book/api_errors
          - file: book/api_lecture
      - file: book/bibliography
