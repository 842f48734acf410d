# A synthetic plant. The folders beside this file were written by commit 701c9fd: never write them again.
format: 1
periods: 6
start: 2026-02-02 06:00
period: 8h
timezone: Europe/Berlin
currency: EUR
scenarios: {low: 0.6, high: 0.4}
realized: [low, high, high, low, low, high, low, low, high]
energy_price: 2
resources:
  gas: {purchase_price: {repeat: [30, 34, 22]}, peak_charge: {price: 6, every: 1d}}
  steam: {demand: 4, surplus_cost: 1, purchase_price: 90}
  resin: {demand: {scenarios: {low: 5, high: 8}}, purchase_price: 400, sale_price: 20, sale_limit: 2}
  glue: {demand: {repeat: [0, 0, 4]}, purchase_price: 300}
tanks:
  silo: {resource: resin, capacity: 30, initial: 8, holding_cost: 0.5}
  drum: {resource: glue, capacity: 12, initial: 4}
units:
  boiler:
    kind: utility
    min_level: 4
    max_level: 40
    needs: {gas: {fixed: 1, per_unit: 1.1}}
    yields: {steam: 1}
    ramp: {up: 25}
    startup_cost: 80
    cold_start: {after: 2, cost: 40}
    degradation: {per_period: 5, per_deviation: 1, limit: 30}
    online_cleaning: {recovery: 0.4, derating: 0.1, min_gap: 2, crew: 1, cost: 15}
  reactor:
    kind: production
    startup_cost: 60
    products:
      resin: {min_level: 4, max_level: 12, fixed_cost: 50, needs: {steam: 2}}
      glue: {min_level: 3, max_level: 8, fixed_cost: 50, needs: {steam: 1}}
    changeovers:
    - {from: resin, to: glue, cost: 25}
    - {from: glue, to: resin, cost: 10}
limits:
  permit: {purchased: {gas: 1}, over: [1, 9], at_most: 260}
