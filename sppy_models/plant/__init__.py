"""The process plant: its case, rules, plans and replay."""

FORMULATIONS = ("strong", "paper")
