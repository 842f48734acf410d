# A synthetic plant that solves at once, with names that tables and spreadsheets find hard.
format: 1
name: "Works <A> & B"
periods: 4
start: 2025-03-29
period: 1d
scenarios: {"-calm": 0.3, "007": 0.7}
realized: ["007", "-calm", "007", "007"]
cleaning_crew: 2
energy_price: [1.37, 2.11, 0.93, 1.71, 1.2, 1.4]
resources:
  "steam, 40 bar": {kind: utility, purchase_price: 31.7, surplus_cost: 0.4, demand: 3.3}
  "résine":
    kind: product
    purchase_price: 123.4
    demand:
      scenarios:
        "-calm": [4.137, 6.291, 5.333, 7.719, 5.1, 6.2]
        "007": [9.413, 11.977, 8.151, 12.593, 9.3, 8.4]
tanks:
  "@drum":
    resource: "steam, 40 bar"
    capacity: 12
    initial: 5
    loss: 0.07
    outflow: {max: 9}
  "main [1]":
    resource: "steam, 40 bar"
    capacity: 20
    initial: 2
    loss: 0.13
    inflow: {max: 17}
    to: ['the "big" one']
  silo: {resource: "résine", capacity: 15, initial: 3, loss: 0.03, terminal_fraction: 0.2}
units:
  "=boiler":
    kind: utility
    min_level: 6
    max_level: 23
    yields: {"steam, 40 bar": 1.07}
    fixed_cost: 11
    variable_cost: 2.3
    startup_cost: 30
    min_run: 2
    degradation: {per_period: 3, per_deviation: 7, limit: 30}
    online_cleaning: {recovery: 0.4, derating: 0.1, min_gap: 2, crew: 1, cost: 5}
    offline_cleaning:
      options:
        "+quick": {duration: 1, crew: 2, cost: 12}
    initial: {running: true, for_periods: 1, runtime: 4}
  'the "big" one':
    kind: production
    startup_cost: 9
    products:
      "résine":
        min_level: 3
        max_level: 13
        fixed_cost: 7
        variable_cost: 1.9
        needs: {"steam, 40 bar": {fixed: 1.1, per_unit: 0.83}}
