format: jb-book
root: index
parts:
  - caption: Begin here
    chapters:
      - file: quick_start
      - file: teaching
  - caption: Theory
    chapters:
      - file: what_is_a_ctw
      - file: equations_of_motion
      - file: kelvin_waves
      - file: shelf_waves
      - file: coastal_modes
      - file: forced_waves
      - file: playground
  - caption: Five studies
    chapters:
      - file: illig_2018
        sections:
          - file: illig_2018_model
          - file: illig_2018_inversion
      - file: kundu_1975
        sections:
          - file: kundu_newport
      - file: sirven_2019
        sections:
          - file: sirven_2019_cape
      - file: boisseson_2015
        sections:
          - file: boisseson_observed
      - file: samelson_1999
        sections:
          - file: samelson_soundings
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
          - file: reference_main
          - file: reference_datasets
          - file: reference_series
          - file: reference_plots
          - file: gallery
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
      - file: bibliography
