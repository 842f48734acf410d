# A synthetic plant whose optimum was 55 while all heat had to pass through the store.
format: 1
periods: 1
resources:
  heat: {demand: 10, purchase_price: 10}
tanks:
  store: {resource: heat, capacity: 100, outflow: {max: 5}}
units:
  boiler: {kind: utility, min_level: 0, max_level: 20, variable_cost: 1, yields: {heat: 1}}
