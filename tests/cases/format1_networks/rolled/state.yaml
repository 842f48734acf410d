# The plant after period 3, as it was applied.
# Correct it with what was measured, and give it to the next run as --state.
# A measured wear goes under a unit's `initial` as `wear`, and overrules runtime and deviation.
format: 1
after_period: 3
at: 2026-02-03 06:00+01:00
start: 2026-02-02 06:00+01:00
period: 8h
units:
  boiler:
    initial: {running: true, for_periods: 3, level: 23.6, runtime: 1.56, deviation: 0.762, since_online_cleaning: 1}
  reactor:
    initial: {running: true, for_periods: 3, mode: resin, level: 9.8, runtime: 0.0, deviation: 0.0}
tanks:
  silo: {initial: 6.0}
  drum: {initial: 8.0}
resources:
  gas: {peak: 0.0}
limits:
  permit: {used: 66.80000000000001}
