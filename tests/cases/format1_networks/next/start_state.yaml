# The plant after period 1, for the known outcome.
# Correct it with what was measured, and give it to the next run as --state.
# A measured wear goes under a unit's `initial` as `wear`, and overrules runtime and deviation.
format: 1
after_period: 1
at: 2026-02-02 14:00+01:00
start: 2026-02-02 06:00+01:00
period: 8h
units:
  boiler:
    initial: {running: true, for_periods: 1, level: 12.0, runtime: 1.0, deviation: 0.7}
  reactor:
    initial: {running: true, for_periods: 1, mode: resin, level: 4.0, runtime: 0.0, deviation: 0.0}
tanks:
  silo: {initial: 7.0}
  drum: {initial: 4.0}
resources:
  gas: {peak: 14.200000000000001}
limits:
  permit: {used: 14.200000000000001}
