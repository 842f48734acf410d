# The plant after period 1, as planned for the most likely scenario, '007'.
# Correct it with what was measured, and give it to the next run as --state.
format: 1
after_period: 1
units:
  =boiler:
    initial: {running: true, for_periods: 2, runtime: 3.0, deviation: 0.13977370125463698, since_online_cleaning: 1}
  the "big" one:
    initial: {running: true, for_periods: 1, runtime: 0.0, deviation: 0.0}
tanks:
  '@drum': {initial: 10.076948686872306}
  main [1]: {initial: 0.0}
  silo: {initial: 6.497}
