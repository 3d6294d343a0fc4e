"""Small made-up markets and catalogues, and the slow textbook formulas to check them against."""

import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd

import afd_data as afd
from afd_data.core.catalog import Catalog, Source
from afd_data.demand.demand_model import DemandModel


def random_market(seed, *, dense=False, cells=False):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(2, 9), rng.integers(1, 6)
    U = rng.integers(0, 3, (n, d)) * rng.uniform(0.5, 1.5, (n, d))
    U[np.arange(n), rng.integers(0, d, n)] = 1
    root = rng.uniform(0, 1, (d, d))
    count = rng.integers(1, 4, n) if cells else np.ones(n)
    base = rng.uniform(1, 3, d)
    return afd.Market(
        U=U,
        count=count,
        z=rng.uniform(20, 60, d),
        v=root @ root.T if dense else rng.uniform(0.2, 2, d),
        alpha_own=count * rng.uniform(0.5, 3, n),
        w=count * rng.uniform(0.2, 1.5, n),
        kappa=rng.uniform(0, 1),
        noise_variance=0.5 * count,
        theta_base=base,
        theta_min=base * 0.2,
        theta_max=base * 2,
    )


def equation_2(market, theta):
    """Each product's demand and price, by a double loop over products as the paper writes it."""
    cell = np.repeat(np.arange(len(market.count)), market.count.astype(int))
    U = market.U.toarray()[cell]
    V = market.v if market.v.ndim == 2 else np.diag(market.v)
    own, w = (market.alpha_own / market.count)[cell], (market.w / market.count)[cell]
    p, q = U @ theta, np.zeros(len(cell))
    for i in range(len(cell)):
        q[i] = U[i] @ market.z - own[i] * (U[i] @ V @ U[i]) * p[i]
        for j in range(len(cell)):
            q[i] += market.kappa * w[i] * w[j] * (U[i] @ V @ U[j]) * (p[j] - p[i])
    return q, p, cell


def dense_M(market):
    """The supplement's M₁ + M₂ + M₃, over cells."""
    U = market.U.toarray()
    s = U @ (market.v if market.v.ndim == 2 else np.diag(market.v)) @ U.T
    W = market.kappa * np.outer(market.w, market.w) * s
    return np.diag(market.alpha_own * s.diagonal()) + np.diag(W.sum(axis=1)) - W


def quadratic(demand):
    """Return (b, H) with R = bᵀθ − ½ θᵀHθ, read off the demand at unit vectors."""
    U = demand.cells.U.toarray()
    at_zero = demand.units(np.zeros(U.shape[1]))
    MU = np.column_stack([at_zero - demand.units(e) for e in np.eye(U.shape[1])])
    return U.T @ at_zero, U.T @ MU + MU.T @ U


def catalogue(n=200, levels=(5, 4, 3), *, seed=0, price=None, units=None):
    rng = np.random.default_rng(seed)
    codes = {f"a{i}": rng.integers(0, size, n) for i, size in enumerate(levels)}
    additive = sum(rng.uniform(1, 5, column.max() + 1)[column] for column in codes.values())
    index = pd.Index([f"p{i}" for i in range(n)], dtype="str")
    prices = additive * rng.lognormal(0, 0.1, n)
    sold = rng.poisson(30, n).astype(float)
    return Catalog(
        pd.DataFrame(codes, index).astype("str").astype("category"),
        pd.Series(price(prices) if price else prices, index),
        Source("made up", "for a test"),
        pd.Series(units(sold) if units else sold, index),
    )


def made_up_fit():
    """Six products in one store, whose rivals count by today's revenue."""
    rng = np.random.default_rng(0)
    ids = pd.Index(list("abcdef"), name="product")
    attributes = pd.DataFrame(
        {"brand": list("xxyyzz"), "size": list("slslsl")}, ids, dtype="category"
    )
    price = np.array([2.0, 3.1, 2.2, 2.9, 1.8, 2.6])
    units = rng.uniform(700, 2100, 6)
    today = {
        "product": range(6),
        "store": 0,
        "price": price,
        "cost": price * rng.uniform(0.4, 0.6, 6),
    }
    slopes = rng.uniform(1.5, 2.5, 6)
    diversion = np.array([0.15, 0.3])
    return DemandModel(
        source=Source("made up", "for a test"),
        period="week",
        verdict="measured",
        attributes=attributes,
        stores=pd.Index(["all"]),
        today=pd.DataFrame(today | {"units": units, "kept": 1.0}),
        group=np.zeros(6, int),
        shows_range=True,
        terms=("(group)", "size"),
        sets=np.array([[0] * 6, [0, 1] * 3]),
        slopes=slopes,
        diversion=diversion,
        slope_draws=slopes + rng.normal(0, 0.2, (40, 6)),
        diversion_draws=diversion + rng.normal(0, 0.03, (40, 2)),
    )


def go_on(policy, market, rounds):
    """Play one seed without noise, and return the prices that it would post next."""
    answer = market.demand if policy.feedback == "demand" else market.revenue
    for _ in range(rounds):
        policy.tell(answer(policy.ask()[0]))
    return policy.ask()[0]


@contextmanager
def extra_module(package, folder, code):
    """Let the package hold one more module, `added`, which is kept in `folder`."""
    (folder / "added.py").write_text(code, "utf-8")
    package.__path__.append(str(folder))
    try:
        yield
    finally:
        package.__path__.remove(str(folder))
        sys.modules.pop(f"{package.__name__}.added", None)
        vars(package).pop("added", None)
