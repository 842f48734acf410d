# The batch plant of Kondili, Pantelides and Sargent (1993), A general algorithm for short-term scheduling of batch
# operations I, Computers & Chemical Engineering 17(2), over 10 hours. Period t + 1 is the instant t.
# The cost is minus the profit, and its optimum is -2,744.375.
format: 1
name: Kondili, Pantelides and Sargent (1993)
periods: 11
period: 1h
resources:
  feed_a: {}
  feed_b: {}
  feed_c: {}
  hot_a: {}
  int_ab: {}
  int_bc: {}
  impure_e: {}
  product_1: {}
  product_2: {}
tanks:
  feed_a_tank: {resource: feed_a, capacity: 500, initial: 500}
  feed_b_tank: {resource: feed_b, capacity: 500, initial: 500}
  feed_c_tank: {resource: feed_c, capacity: 500, initial: 500}
  hot_a_tank: {resource: hot_a, capacity: 100, final_value: -1}
  int_ab_tank: {resource: int_ab, capacity: 200, final_value: -1}
  int_bc_tank: {resource: int_bc, capacity: 150, final_value: -1}
  impure_e_tank: {resource: impure_e, capacity: 100, final_value: -1}
  product_1_tank: {resource: product_1, capacity: 500, final_value: 10}
  product_2_tank: {resource: product_2, capacity: 500, final_value: 10}
units:
  heater:
    modes:
      heating:
        min_level: 0
        max_level: 100
        duration: 1
        needs: {feed_a: 1}
        yields: {hot_a: 1}
  reactor_1:
    modes:
      reaction_1:
        min_level: 0
        max_level: 80
        duration: 2
        needs: {feed_b: 0.5, feed_c: 0.5}
        yields: {int_bc: 1}
      reaction_2:
        min_level: 0
        max_level: 80
        duration: 2
        needs: {hot_a: 0.4, int_bc: 0.6}
        yields: {product_1: 0.4, int_ab: 0.6}
      reaction_3:
        min_level: 0
        max_level: 80
        duration: 1
        needs: {feed_c: 0.2, int_ab: 0.8}
        yields: {impure_e: 1}
  reactor_2:
    modes:
      reaction_1:
        min_level: 0
        max_level: 50
        duration: 2
        needs: {feed_b: 0.5, feed_c: 0.5}
        yields: {int_bc: 1}
      reaction_2:
        min_level: 0
        max_level: 50
        duration: 2
        needs: {hot_a: 0.4, int_bc: 0.6}
        yields: {product_1: 0.4, int_ab: 0.6}
      reaction_3:
        min_level: 0
        max_level: 50
        duration: 1
        needs: {feed_c: 0.2, int_ab: 0.8}
        yields: {impure_e: 1}
  still:
    modes:
      separation:
        min_level: 0
        max_level: 200
        duration: 2
        needs: {impure_e: 1}
        yields:
          product_2: {per_unit: 0.9, delay: 1}
          int_ab: 0.1
