format: jb-book
root: index
parts:
  - caption: Begin here
    chapters:
      - file: quick_start
      - file: what_is_a_ctw
  - caption: Studies
    chapters:
      - file: illig_2018
      - file: kundu_1975
  - caption: Observations
    chapters:
      - file: tide_gauges
      - file: washington_shelf
  - caption: Manual
    chapters:
      - file: your_own_data
      - file: conventions
      - file: methods
      - file: model_and_inversion
      - file: vertical_modes
      - file: eofs
      - file: series
      - file: checks
