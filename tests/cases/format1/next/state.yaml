# The plant after period 4, as planned for the most likely scenario, '007'.
# Correct it with what was measured, and give it to the next run as --state.
format: 1
after_period: 4
units:
  =boiler:
    initial: {running: false, for_periods: 2, runtime: 0.0, deviation: 0.0, since_online_cleaning: 4}
  the "big" one:
    initial: {running: true, for_periods: 4, runtime: 0.0, deviation: 0.0}
tanks:
  '@drum': {initial: 0.0}
  main [1]: {initial: 0.0}
  silo: {initial: 3.7599449696643354}
