import numpy as np


def risk(x, seed):
    p = 10**-x
    k = np.random.default_rng(seed).binomial(20000, p) / 20000
    return {"cost": x, "risk": k, "risk_se": (k * (1 - k) / 20000) ** 0.5}


def bowl(x, y, seed):
    r = np.random.default_rng([seed, abs(hash((x, y)))])
    return {"loss": x * x + y * y + r.normal(0, 0.1), "loss_se": 0.1}
