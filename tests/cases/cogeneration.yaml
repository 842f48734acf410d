# A synthetic network that uses every key of one, and earns more than it spends.
format: 1
periods: 3
scenarios: {low: 0.5, high: 0.5}
resources:
  gas:
    purchase_price: [1, 4, 4]
    purchase_limit: {scenarios: {low: 60, high: 50}}
    peak_charge: {price: 0.5, every: 2, initial: 10}
  steam: {demand: 5, surplus_cost: 0}
  power: {sale_price: {scenarios: {low: 30, high: 40}}, sale_limit: 9}
  fumes: {surplus_cost: 1}
tanks:
  holder: {resource: gas, capacity: 30, stores_purchases: true, holding_cost: [0.1, 0.2, 0.3]}
units:
  boiler:
    modes:
      gas:
        min_level: 5
        max_level: 30
        needs: {gas: {fixed: 1, per_unit: 1.1}}
        yields: {steam: 1, fumes: {fixed: [1, 2, 3]}}
        ramp: {up: 8, down: [9, 9, 7]}
      oil: {min_level: 5, max_level: 25, variable_cost: 6, yields: {steam: 1, fumes: 0.3}, wear_factor: 2}
    changeovers:
    - {from: oil, to: gas, cost: 3, derating: 20%}
    - {from: gas, to: oil, forbidden: true}
    initial: {running: true, mode: oil, level: 12}
  turbine:
    kind: utility
    min_level: 2
    max_level: 10
    needs: {steam: [2, 2, 2.1]}
    yields: {power: 1}
    cold_start: {after: 2, cost: 7}
limits:
  permit: {surplus: {fumes: 1}, over: [1, 3], at_most: 9}
  staff: {running: {boiler: 1, turbine: 1/2}, at_least: [1, 1, 0], at_most: 2}
