# Synthetic. The files beside this one were written by the first release, with
#   plantplan roll case.yaml --out . --periods 4 --window 3 --step 2 --method ef --gap 0
# Never write them anew: every later release must open them and resume the run.
format: 1
periods: 8
start: 2024-03-01
scenarios: {low: 0.6, high: 0.4}
realized: [low, high, high, low, low, high, low, low]
energy_price: [1, 2, 2, 1, 3, 1, 2, 1]
cleaning_crew: 3
resources:
  steam: {kind: utility, purchase_price: 30, surplus_cost: 1, demand: 1}
  resin:
    kind: product
    purchase_price: 120
    demand: {scenarios: {low: [2, 3, 2, 4, 2, 3, 1, 2], high: [4, 5, 3, 6, 5, 4, 4, 3]}}
  glue: {kind: product, purchase_price: 90, surplus_cost: 2, demand: 1.5}
tanks:
  drum: {resource: steam, capacity: 6, initial: 2, loss: 0.1, from: [boiler], outflow: {max: 14}}
  store: {resource: resin, capacity: 14, initial: 5, minimum: 1, terminal_fraction: 0.2}
  vat: {resource: glue, capacity: 9, initial: 2}
units:
  boiler:
    kind: utility
    min_level: 2
    max_level: 12
    yields: {steam: 1}
    variable_cost: 1.5
    startup_cost: 12
    min_run: 2
    degradation: {per_period: 2, per_deviation: 1, limit: 20, terminal_fraction: 0.9}
    offline_cleaning: {options: {wash: {duration: 2, crew: 2, cost: 6}}, windows: [[4, 4]]}
    initial: {running: true, for_periods: 5, runtime: 2}
  reactor:
    kind: production
    products:
      resin: {min_level: 2, max_level: 8, fixed_cost: 4, needs: {steam: {fixed: 1, per_unit: 0.8}}}
      glue: {min_level: 1, max_level: 6, reference_level: 4}
    degradation: {per_period: 3, per_deviation: 2, limit: 30}
    online_cleaning: {recovery: 0.5, derating: 0.1, min_gap: 2, crew: 1, cost: 1}
    initial: {running: true, for_periods: 3, runtime: 3}
