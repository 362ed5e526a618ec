def evaluate(capacity, load):
    return {
        "cost": capacity,
        "overload": float(load > capacity),
        "shortfall": max(0.0, load - capacity),
    }
