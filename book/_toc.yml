format: jb-book
root: index
parts:
  - caption: Begin here
    chapters:
      - file: quick_start
      - file: what_is_a_ctw
      - file: teaching
  - caption: Five studies
    chapters:
      - file: illig_2018
      - file: kundu_1975
      - file: sirven_2019
        sections:
          - file: sirven_2019_cape
      - file: boisseson_2015
      - file: samelson_1999
      - file: comparison
  - caption: Beyond the papers
    chapters:
      - file: waveguides
        sections:
          - file: waveguides_gauges
      - file: dispersion
      - file: mean_currents
      - file: other_waves
      - file: seasons
      - file: scattering
      - file: hindcast
      - file: array_design
  - caption: Observations
    chapters:
      - file: tide_gauges
      - file: washington_shelf
      - file: altimetry
      - file: tao_buoy
  - caption: Your own work
    chapters:
      - file: your_own_data
      - file: from_brink
  - caption: Reference
    chapters:
      - file: reference
        sections:
          - file: reference_datasets
          - file: reference_series
          - file: reference_plots
          - file: reference_functions
      - file: conventions
      - file: methods
        sections:
          - file: model_and_inversion
          - file: vertical_modes
          - file: eofs
          - file: series
          - file: equatorial_spectra
          - file: relaxation
          - file: shallow_water
          - file: atmosphere
      - file: limits
      - file: checks
      - file: benchmarks
      - file: contributing
