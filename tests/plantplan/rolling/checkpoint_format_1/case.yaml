# Synthetic. The checkpoint beside this file holds its first two periods, rolled with --window 3.
# Never write that checkpoint anew: every later release must be able to resume it.
format: 1
periods: 5
scenarios: {low: 0.5, high: 0.5}
realized: [low, high, high, low, low]
energy_price: 1
cleaning_crew: 2
resources:
  steam: {kind: utility, purchase_price: 20, surplus_cost: 1}
  resin:
    kind: product
    purchase_price: 90
    demand: {scenarios: {low: [2, 3, 2, 4, 2], high: [4, 5, 3, 6, 5]}}
tanks:
  store: {resource: resin, capacity: 12, initial: 3, loss: 0.05, terminal_fraction: 0.1, inflow: {max: 9}}
units:
  boiler:
    kind: utility
    min_level: 2
    max_level: 10
    yields: {steam: 1}
    min_run: 2
    degradation: {per_period: 2, per_deviation: 1, limit: 20}
    offline_cleaning: {options: {wash: {duration: 3, crew: 1, cost: 6}}, windows: [[1, 3]]}
    outages: [{from: 1, to: 2}]
  reactor:
    kind: production
    products:
      resin: {min_level: 2, max_level: 8, fixed_cost: 4, needs: {steam: {fixed: 1, per_unit: 1}}}
    degradation: {per_period: 3, per_deviation: 2, limit: 30, terminal_fraction: 0.75}
    online_cleaning: {recovery: 0.5, derating: 0.1, min_gap: 2, crew: 1, cost: 1}
    initial: {running: true, for_periods: 3, runtime: 3}
