# The default method beside the extensive forms, in under ten minutes.
options: {time_limit: 30}
marks: [0.1]
problems:
  case1, 7 days: {case: ../../plantplan/examples/case1/case.yaml, periods: 7}
  case1, 14 days: {case: ../../plantplan/examples/case1/case.yaml, periods: 14}
  case1, 21 days: {case: ../../plantplan/examples/case1/case.yaml, periods: 21}
  case2: {case: ../../plantplan/examples/case2/case.yaml}
methods:
  default: {method: auto, ranks: 2}
  strong ef: {method: ef}
  paper's ef: {method: ef, formulation: paper}
