# Every method on generated plants of growing size. Each seed is another plant.
seeds: [1, 2, 3]
marks: [0.1]
options:
  time_limit: 30
  prepare: "{python} -m benchmarks.generator {folder} --seed {seed} --periods {periods}"
problems:
  7 days: {case: "{folder}/case.yaml", periods: 7}
  14 days: {case: "{folder}/case.yaml", periods: 14}
  28 days: {case: "{folder}/case.yaml", periods: 28}
  182 days: {case: "{folder}/case.yaml", periods: 182, methods: [default]}
  100 scenarios:
    case: "{folder}/case.yaml"
    prepare: "{python} -m benchmarks.generator {folder} --seed {seed} --periods 14 --scenarios 100"
  40 units:
    case: "{folder}/case.yaml"
    prepare: "{python} -m benchmarks.generator {folder} --seed {seed} --periods 14 --units 40"
methods:
  default: {method: auto, ranks: 2}
  ef: {}
  ph: {ranks: 2, first_plan: false}
  benders: {ranks: 2}
