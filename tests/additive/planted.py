"""Made-up catalogues with a known truth, and slow dense references."""

from itertools import groupby

import numpy as np
import pandas as pd

from afd_data.core.catalog import Catalog, Source


def catalog(attributes, price, **more):
    """Build a catalogue. Float columns are quantities, and all others levels."""
    table = pd.DataFrame(attributes).reset_index(drop=True)
    for name in table:
        if table[name].dtype != float:
            table[name] = table[name].astype(str).astype("category")
    ids = pd.Index([f"p{i:05}" for i in range(len(table))], name="product")
    table.index = ids
    for key in more.keys() & {"units", "groups", "extras"}:
        kind = pd.DataFrame if key == "extras" else pd.Series
        more[key] = kind(more[key]).set_axis(ids)
    price = pd.Series(np.asarray(price, dtype=float), ids)
    return Catalog(table, price, more.pop("source", Source("planted", "made up")), **more)


def draw(rng, n, sizes):
    return {f"a{i}": rng.integers(size, size=n) for i, size in enumerate(sizes)}


def effect_of(rng, codes):
    """A random effect of each level, with variance one over the products."""
    effect = rng.standard_normal(codes.max() + 1)[codes]
    return (effect - effect.mean()) / effect.std()


def additive(seed=0, n=600, sizes=(4, 6, 9), noise=1.0, **more):
    rng = np.random.default_rng(seed)
    attributes = draw(rng, n, sizes)
    price = 50 + sum(3 * effect_of(rng, codes) for codes in attributes.values())
    return catalog(attributes, price + noise * rng.standard_normal(n), **more)


def tangled(seed=0, n=400):
    """Nesting, a tie for the most levels, twins, a lone product and a quantity, all at once."""
    rng = np.random.default_rng(seed)
    child, maker = rng.permutation(np.arange(n) % 12), rng.permutation(np.arange(n) % 11)
    maker[0] = 11
    parent = np.minimum(child // 3, 3) + (child == 11)
    attributes = {"parent": parent, "child": child, "maker": maker, "size": rng.uniform(0, 9, n)}
    price = 30 + 2 * effect_of(rng, child) + effect_of(rng, maker) + 0.7 * attributes["size"]
    return catalog(attributes, price + rng.standard_normal(n) * (0.3 + child / 10))


def four_sizes(seed=0, n_models=300):
    """Additive prices, with a noise that each model's four sizes share."""
    rng = np.random.default_rng(seed)
    attributes = draw(rng, n_models, (8, 6, 8, 4))
    effects = [3 * effect_of(rng, codes) for codes in attributes.values()]
    price = 80 + sum(effects) + 5 * rng.standard_normal(n_models)
    model = np.repeat(np.arange(n_models), 4)
    table = pd.DataFrame(attributes).iloc[model].assign(size=list("SMLX") * n_models)
    return table, price[model], model


def dense(catalog):
    """Return U over products, and each attribute's columns."""
    parts = [
        pd.get_dummies(column, dtype=float) if column.dtype == "category" else column.to_frame()
        for _, column in catalog.attributes.items()
    ]
    ends = np.cumsum([part.shape[1] for part in parts])
    return np.hstack(parts), np.split(np.arange(ends[-1]), ends[:-1])


def convention_map(catalog):
    """Return T with effects = T @ prices, straight from the definition of the convention."""
    U, blocks = dense(catalog)
    for block, (_, column) in zip(blocks, catalog.attributes.items(), strict=True):
        if column.dtype != "category":
            U[:, block] -= U[:, block].mean()
    X = np.column_stack([U, np.ones(len(U))])

    def inverse_and_kernel(matrix):
        left, values, right = np.linalg.svd(matrix)
        rank = int((values > 1e-8).sum())
        return (right[:rank].T / values[:rank]) @ left[:, :rank].T, right[rank:].T

    T, free = inverse_and_kernel(X)
    for _, tied in groupby(sorted(blocks, key=len, reverse=True), key=len):
        if free.shape[1]:
            columns = np.concatenate(list(tied))
            weight = np.linalg.norm(X[:, columns], axis=0)[:, None]
            inverse, kernel = inverse_and_kernel(weight * free[columns])
            T, free = T - free @ inverse @ (weight * T[columns]), free @ kernel
    return T[:-1], X
