"""A local search over schedules, each of which is judged by its own best dispatch. It only finds plans.

The dispatch is free in a window of periods and is held outside it. It may miss any row at a penalty. It does not know
the wear limits, which are priced afterwards, and other rows see the wear that the base levels would give.
"""
