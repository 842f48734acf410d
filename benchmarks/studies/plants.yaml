# The time to a proven gap on the reference plants.
seeds: [1, 2, 3]
marks: [0.1]
problems:
  case1: {case: ../../plantplan/examples/case1/case.yaml, gap: 0.01, time_limit: 60}
  case2: {case: ../../plantplan/examples/case2/case.yaml, gap: 0.03, time_limit: 120}
  91 days: {case: ../../plantplan/examples/year/case.yaml, periods: 91, gap: 0.08, time_limit: 120}
  year: {case: ../../plantplan/examples/year/case.yaml, gap: 0.08, time_limit: 180}
  mill: {case: ../../plantplan/examples/mill/case.yaml, gap: 0.05, time_limit: 120}
  gases: {case: ../../plantplan/examples/gases/case.yaml, gap: 0.05, time_limit: 120}
  site: {case: ../cases/site/case.yaml, gap: 0.02, time_limit: 90}
  station: {case: ../cases/station/case.yaml, gap: 0.02, time_limit: 90}
  dairy: {case: ../cases/dairy/case.yaml, gap: 0.02, time_limit: 90}
  shifts: {case: ../cases/shifts/case.yaml, gap: 0.06, time_limit: 120}
  fan: {case: ../cases/fan/case.yaml, gap: 0.06, time_limit: 90}
  hourly-year: {case: ../cases/hourly-year/case.yaml, gap: 0.3, time_limit: 180}
methods:
  default: {method: auto, ranks: 2}
