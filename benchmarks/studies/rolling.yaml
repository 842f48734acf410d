# Both policies, rolled daily at 4 s a window, beside the bound with all outcomes known in advance.
seeds: [1, 2, 3]
options: {ranks: 2}
problems:
  case2: {case: ../../plantplan/examples/case2/case.yaml, periods: 28}
  91 days: {case: ../../plantplan/examples/year/case.yaml, periods: 91}
methods:
  default policy: {run: roll, method: auto, time_limit: 4}
  paper's policy: {run: roll, method: auto, time_limit: 4, policy: paper}
  perfect information: {command: "{python} -m benchmarks.foresight {case} {periods} {time_limit}", time_limit: 180, seeds: [1]}
