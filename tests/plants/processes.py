"""Seeded tiny random case files with batches, delays, fouling and the rules of unit commitment."""

import numpy as np

PROCESS_RULES = (
    "batches",
    "delays",
    "worn_flows",
    "capacity_loss",
    "shedding",
    "cost_curves",
    "start_stop_ramps",
    "cold_starts",
    "headroom",
    "final_values",
)


def process_file(seed, always, *, periods=4, decades=0):
    """A case file's keys with the rule `always` and others by chance, and the factor by which its costs have grown.

    With `decades`, it is the same plant in random units of money, steam, product, level and wear.
    """
    random, units = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    money, steam, goods, size, wear = (float(10 ** units.uniform(-decades, decades)) for _ in range(5))
    rules = {always} | {rule for rule in PROCESS_RULES if random.random() < 0.3}

    def number(low, high, unit=1.0):
        return round(float(random.uniform(low, high)), 2) * unit

    def series(low, high, unit):
        return [number(low, high, unit) for _ in range(periods)]

    def whole(low, high):
        return int(random.integers(low, high + 1))

    low, high, running = number(2, 5, size), number(12, 20, size), bool(whole(0, 1))
    made, burnt = {"per_unit": steam / size}, {"per_unit": number(0.5, 1.5, 1 / size)}
    boiler = {"kind": "utility", "min_level": low, "max_level": high, "startup_cost": number(0, 30, money)}
    boiler |= {"yields": {"steam": made}, "needs": {"fuel": burnt}, "min_run": whole(1, 2), "ramp": {}}
    boiler["initial"] = {"running": running, "for_periods": whole(1, 3)} | (
        {"level": number(5, 12, size)} if running else {}
    )
    if rules & {"worn_flows", "capacity_loss", "shedding"}:
        boiler["degradation"] = {
            "per_period": number(1, 2, wear),
            "per_deviation": number(0, 2, wear),
            "limit": 7 * wear,
        }
        boiler["degradation"]["shedding"] = number(0.1, 0.5) * ("shedding" in rules)
    if rules & {"worn_flows", "shedding"}:
        burnt["per_wear"], made["per_wear"] = number(0, 1, 1 / wear), number(-0.25, 0.1, steam / wear)
    if "capacity_loss" in rules:
        boiler["capacity_loss"] = number(0.5, 1.5, size / wear)
    if "cost_curves" in rules:
        start, bend = number(0, 20, money), number(0, 30, money)
        boiler["cost_curve"] = [[low, start], [(low + high) / 2, start + bend], [high, start + number(2, 5) * bend]]
    if "start_stop_ramps" in rules:
        boiler["ramp"] |= {"start": number(5, 10, size), "stop": number(5, 10, size)}
    if "cold_starts" in rules:
        boiler["cold_start"] = [{"after": 1, "cost": number(0, 20, money)}, {"after": 3, "cost": number(20, 60, money)}]

    product, used = {"per_unit": 1 * goods}, {"per_unit": number(0.2, 1, steam)}
    cook = {"min_level": number(0, 3), "max_level": number(6, 12), "fixed_cost": number(0, 20, money)}
    cook |= {"needs": {"steam": used}, "yields": {"goods": product}}
    if "batches" in rules:
        cook["duration"] = whole(1, 2)
        used |= [{"throughout": True}, {"delay": cook["duration"] - 1}, {}][whole(0, 2)]
    if "delays" in rules:
        product["delay"] = whole(1, 2)

    tank = {"resource": "goods", "capacity": number(5, 15, goods), "initial": number(0, 4, goods)}
    if "final_values" in rules:
        tank["final_value"] = number(-10, 25, money / goods)
    demand = {"scenarios": {name: series(0, 16, steam) for name in ("low", "high")}}
    case = {"format": 1, "periods": periods, "scenarios": {"low": 0.4, "high": 0.6}, "tanks": {"store": tank}}
    case["units"] = {"boiler": boiler, "cooker": {"modes": {"cook": cook}}}
    case["resources"] = {
        "fuel": {"purchase_price": series(1, 6, money)},
        "steam": {"demand": demand, "purchase_price": series(4, 25, money / steam), "surplus_cost": money / steam},
        "goods": {"demand": series(0, 7, goods), "purchase_price": 30 * money / goods, "surplus_cost": 0},
    }
    if "headroom" in rules:
        boiler["ramp"]["up"] = number(3, 8, size)
        case["limits"] = {"reserve": {"headroom": {"boiler": 1 / size}, "at_least": [0, *series(0, 3, 1.0)[1:]]}}
    return case, money
