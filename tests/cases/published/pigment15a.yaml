# CSPLib problem 58, instance pigment15a, by Houndji, Schaus, Wolsey and Deville (CC BY 4.0), written as a plant.
format: 1
name: CSPLib 58, pigment15a
periods: 15
resources:
  item_1:
    demand: [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0]
  item_2:
    demand: [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1]
  item_3:
    demand: [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0]
  item_4:
    demand: [0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 1]
  item_5:
    demand: [0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 0, 1]
tanks:
  item_1_store: {resource: item_1, capacity: 15, holding_cost: 10}
  item_2_store: {resource: item_2, capacity: 15, holding_cost: 10}
  item_3_store: {resource: item_3, capacity: 15, holding_cost: 10}
  item_4_store: {resource: item_4, capacity: 15, holding_cost: 10}
  item_5_store: {resource: item_5, capacity: 15, holding_cost: 10}
units:
  line:
    kind: production
    remembers_mode: true
    products:
      item_1: {min_level: 1, max_level: 1}
      item_2: {min_level: 1, max_level: 1}
      item_3: {min_level: 1, max_level: 1}
      item_4: {min_level: 1, max_level: 1}
      item_5: {min_level: 1, max_level: 1}
    changeovers:
    - {from: item_1, to: item_2, cost: 105}
    - {from: item_1, to: item_3, cost: 154}
    - {from: item_1, to: item_4, cost: 130}
    - {from: item_1, to: item_5, cost: 100}
    - {from: item_2, to: item_1, cost: 146}
    - {from: item_2, to: item_3, cost: 135}
    - {from: item_2, to: item_4, cost: 139}
    - {from: item_2, to: item_5, cost: 167}
    - {from: item_3, to: item_1, cost: 101}
    - {from: item_3, to: item_2, cost: 183}
    - {from: item_3, to: item_4, cost: 193}
    - {from: item_3, to: item_5, cost: 113}
    - {from: item_4, to: item_1, cost: 188}
    - {from: item_4, to: item_2, cost: 112}
    - {from: item_4, to: item_3, cost: 111}
    - {from: item_4, to: item_5, cost: 103}
    - {from: item_5, to: item_1, cost: 179}
    - {from: item_5, to: item_2, cost: 117}
    - {from: item_5, to: item_3, cost: 161}
    - {from: item_5, to: item_4, cost: 124}
