# The plant after period 1, as planned for the most likely scenario, 'base'.
# Correct it with what was measured, and give it to the next run as --state.
format: 1
after_period: 1
units:
  boiler:
    initial: {running: true, for_periods: 1, level: 5.0, runtime: 0.0, deviation: 0.0}
tanks:
  store: {initial: 0.0}
