# How small a gap the default method proves in minutes. The whole study takes up to an hour and a half.
seeds: [1, 2, 3]
marks: [0.3, 0.08, 0.05]
problems:
  case2: {case: ../../plantplan/examples/case2/case.yaml, gap: 0.02, time_limit: 120}
  91 days: {case: ../../plantplan/examples/year/case.yaml, periods: 91, gap: 0.045, time_limit: 300}
  year: {case: ../../plantplan/examples/year/case.yaml, gap: 0.045, time_limit: 600}
  hourly-year: {case: ../cases/hourly-year/case.yaml, gap: 0.1, time_limit: 600}
methods:
  default: {method: auto, ranks: 2}
