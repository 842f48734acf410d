# The plant after period 3, as it was applied.
# Correct it with what was measured, and give it to the next run as --state.
format: 1
after_period: 3
units:
  =boiler:
    initial: {running: false, for_periods: 1, runtime: 4.0, deviation: 0.06000000000000002, since_online_cleaning: 3}
  the "big" one:
    initial: {running: true, for_periods: 3, runtime: 0.0, deviation: 0.0}
tanks:
  '@drum': {initial: 7.408602150537636}
  main [1]: {initial: 0.0}
  silo: {initial: 13.76592264913849}
