"""The plant as a rolling model: what each window sees, and how its schedule meets the outcome."""
