# The plant after period 2, for the known outcome.
# Correct it with what was measured, and give it to the next run as --state.
# A measured wear goes under a unit's `initial` as `wear`, and overrules runtime and deviation.
format: 1
after_period: 2
at: 2026-02-02 22:00+01:00
start: 2026-02-02 06:00+01:00
period: 8h
units:
  boiler:
    initial: {running: true, for_periods: 2, level: 22.0, runtime: 1.2, deviation: 0.69, since_online_cleaning: 1}
  reactor:
    initial: {running: true, for_periods: 2, mode: resin, level: 9.0, runtime: 0.0, deviation: 0.0}
tanks:
  silo: {initial: 8.0}
  drum: {initial: 4.0}
resources:
  gas: {peak: 25.200000000000003}
limits:
  permit: {used: 39.400000000000006}
