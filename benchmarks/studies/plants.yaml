# The time to a proven gap on the reference plants, and what a second rank gains on three of them.
seeds: [1, 2, 3]
marks: [0.1]
options: {method: auto}
problems:
  case1: {case: ../../plantplan/examples/case1/case.yaml, gap: 0.01, time_limit: 60, methods: [two ranks]}
  case2: {case: ../../plantplan/examples/case2/case.yaml, gap: 0.03, time_limit: 120}
  91 days: {case: ../../plantplan/examples/year/case.yaml, periods: 91, gap: 0.08, time_limit: 120, methods: [two ranks]}
  year: {case: ../../plantplan/examples/year/case.yaml, gap: 0.08, time_limit: 180}
  mill: {case: ../../plantplan/examples/mill/case.yaml, gap: 0.05, time_limit: 120, methods: [two ranks]}
  gases: {case: ../../plantplan/examples/gases/case.yaml, gap: 0.05, time_limit: 120, methods: [two ranks]}
  site: {case: ../cases/site/case.yaml, gap: 0.02, time_limit: 90, methods: [two ranks]}
  station: {case: ../cases/station/case.yaml, gap: 0.02, time_limit: 90, methods: [two ranks]}
  dairy: {case: ../cases/dairy/case.yaml, gap: 0.02, time_limit: 90, methods: [two ranks]}
  shifts: {case: ../cases/shifts/case.yaml, gap: 0.06, time_limit: 120}
  fan: {case: ../cases/fan/case.yaml, gap: 0.06, time_limit: 90, methods: [two ranks]}
  hourly-year: {case: ../cases/hourly-year/case.yaml, gap: 0.3, time_limit: 180, methods: [two ranks]}
methods:
  two ranks: {ranks: 2}
  one rank: {}
