# The plant after period 4, as it was applied.
# Correct it with what was measured, and give it to the next run as --state.
format: 1
after_period: 4
units:
  boiler:
    initial:
      running: false
      for_periods: 3
      runtime: 0.0
      deviation: 0.0
      cleaning: {periods_left: 1, crew: 2.0}
  reactor:
    initial: {running: true, for_periods: 7, runtime: 3.0, deviation: 0.22499999999999995, since_online_cleaning: 2}
tanks:
  drum: {initial: 0.0}
  store: {initial: 3.0}
  vat: {initial: 4.0}
