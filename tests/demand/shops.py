"""Seeded made-up shops, one trap each, with the truth.

    shop = make("seasons", seed=0)
    shop.sales                  # the shop's export
    shop.elasticity             # true regular-price elasticity, weighted by revenue
    shop.regular_price          # true regular price of each row of shop.sales
    shop.profit(prices)         # true expected weekly profit over the next 13 weeks, without deals
    shop.history                # the sales as a History, without the cost of reading them
    shop.trial_sales(assigned)  # the export of those 13 weeks, under a trial's prices

Demand is semi-log (elasticity grows with price), log-log or nested logit, with seasons, deals and
noise that afd's model does not share.
Arrays are (product, store, week). Prices are the same in all stores, as in most small chains.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import afd_data as afd
from tests.demand.planted import history_of

AHEAD = 13
FIRST_MONDAY = pd.Timestamp("2023-01-02")


class World:
    """A clean shop. A trap changes some of its arrays, or replaces one of its methods."""

    def __init__(self, seed, products=30, stores=8, weeks=104, units=25.0, spread=0.5):
        self.rng = rng = np.random.default_rng(seed)
        self.P, self.S, self.T = P, S, T = products, stores, weeks + AHEAD
        self.weeks = weeks
        self.week = np.arange(T)
        self.ids = np.array([f"P{i:02d}" for i in range(P)])
        self.category = np.arange(P) * 5 // P
        self.brand = np.arange(P) % 3
        self.slope = 2.0 * np.exp(rng.normal(0, 0.25, P))  # elasticity at the usual price
        self.usual = rng.uniform(3, 9, (P, 1, 1)) * np.ones((1, 1, T))
        self.margin = rng.uniform(0.25, 0.45, P)  # of today's true regular price
        self.level = (
            units
            * rng.lognormal(0, spread, (P, 1, 1))
            * rng.lognormal(0, 0.3, (1, S, 1))
            * np.exp(0.15 * np.sin(2 * np.pi * self.week / 52))
            * rng.lognormal(0, 0.08, (P, 1, T))
        )
        self.regular = self.usual * np.exp(self.steps())
        self.deal_boost = 0.0  # extra log units for each unit of discount, beyond the price's own
        self.display_lift = np.full((P, 1, 1), 0.35)
        self.records = ["display"]
        self.set_deals(length=(1, 2), gap=(6, 20))

    def steps(self):
        """Log regular prices that are drawn anew every 14 to 38 weeks."""
        path = np.zeros((self.P, 1, self.T))
        for i in range(self.P):
            t, path[i] = self.rng.integers(8, 30), self.rng.normal(0, 0.06)
            while t < self.weeks - 8:
                path[i, 0, t:] = self.rng.normal(0, 0.06)
                t += self.rng.integers(14, 39)
        return path

    def set_deals(self, length, gap):
        """Deals of 15 to 30% off. Half come with a display, and a few displays come alone."""
        rng = self.rng
        self.discount = np.zeros((self.P, 1, self.T))
        self.display = (rng.random(self.discount.shape) < 0.02).astype(float)
        for i in range(self.P):
            t = -rng.integers(0, 20)
            while t < self.T:
                n = rng.integers(length[0], length[1] + 1)
                run = slice(max(t, 0), max(t + n, 0))
                self.discount[i, 0, run] = rng.choice([0.15, 0.2, 0.25, 0.3])
                self.display[i, 0, run] = rng.random() < 0.5
                t += n + rng.integers(gap[0], gap[1] + 1)

    def response(self, price):
        return np.exp(-self.slope[:, None, None] * (price / self.usual - 1))

    def mean_units(self, regular, deals=True):
        if not deals:
            return self.level * self.response(regular)
        lift = np.exp(self.display_lift * self.display + self.deal_boost * self.discount)
        return self.level * self.response(regular * (1 - self.discount)) * lift

    def sell(self, regular, rng):
        """Return units and revenue."""
        mean = self.mean_units(regular)
        units = rng.poisson(mean * rng.gamma(40, 1 / 40, mean.shape))
        return units, units * np.round(regular * (1 - self.discount), 2)


def clean(seed):
    return World(seed)


def drift(seed):
    """Each product's popularity wanders (AR(1), 0.95 a week, sd 0.2). Prices ignore it."""
    w = World(seed)
    x = np.zeros((w.P, 1, w.T))
    x[..., 0] = w.rng.normal(0, 0.2, (w.P, 1))
    for t in range(1, w.T):
        x[..., t] = 0.95 * x[..., t - 1] + w.rng.normal(0, 0.2 * (1 - 0.95**2) ** 0.5, (w.P, 1))
    w.level = w.level * np.exp(x)
    return w


def _add_season(w, peak, is_seasonal, cut):
    away = np.abs((w.week - peak[:, None, None] + 26) % 52 - 26)
    on = is_seasonal[:, None, None]
    w.level = w.level * np.exp(on * 0.7 * np.exp(-0.5 * (away / 6) ** 2))
    w.regular = w.regular * (1 - on * (away <= 6) * cut[:, None, None])
    return w


def seasons(seed):
    """A third of the products double at their own peak, and are 5-15% cheaper for 13 weeks."""
    w = World(seed)
    is_seasonal = w.rng.permutation(w.P) < w.P // 3
    return _add_season(w, w.rng.integers(0, 52, w.P), is_seasonal, w.rng.uniform(0.05, 0.15, w.P))


def category_seasons(seed):
    """The same for two whole categories of five: ice cream in summer, turkey in December."""
    w = World(seed)
    peak = np.where(w.category == 0, 28, 50)
    return _add_season(w, peak, w.category < 2, w.rng.uniform(0.05, 0.15, w.P))


def fashion(seed):
    """Styles live 36 weeks, peak in the sixth, and fade. Marked down 20%, and 8 weeks on 40%."""
    w = World(seed, products=60)
    age = w.week - w.rng.integers(-15, w.weeks - 6, (w.P, 1, 1))
    fade = w.rng.uniform(0.03, 0.07, (w.P, 1, 1))
    curve = np.minimum((age + 2) / 8, np.exp(-fade * (age - 6)))
    w.level = w.level * np.where((age >= 0) & (age < 36), curve, 0)
    first = w.rng.integers(17, 24, (w.P, 1, 1))
    age = np.minimum(age, age[..., w.weeks - 1, None])  # the plan's prices hold during a trial
    w.regular = w.regular * np.select([age >= first + 8, age >= first], [0.6, 0.8], 1.0)
    return w


def reactive(seed):
    """As `drift`, but 4 weeks of sales 15% under plan bring a 15% cut for 13 weeks."""
    w = drift(seed)
    seen = w.level.sum(1) * w.rng.lognormal(0, 0.08, (w.P, w.T))
    seen /= np.exp(0.15 * np.sin(2 * np.pi * w.week / 52))
    seen /= seen.mean(1, keepdims=True)
    for i in range(w.P):
        t = 4
        while t < w.weeks - 8:
            if seen[i, t - 4 : t].mean() < 0.85:
                w.regular[i, 0, t : t + 13 if t + 13 < w.weeks else w.T] *= 0.85
                t += 17
            t += 1
    return w


def inflation(seed, follow=0.25):
    """10% inflation, passed on in steps. Products trend, and risers get dearer faster."""
    w = World(seed)
    years = (w.week - w.weeks / 2) / 52
    trend = w.rng.normal(0, 0.25, (w.P, 1, 1))
    is_change = np.diff(w.regular, axis=2, prepend=0) != 0
    last_change = np.maximum.accumulate(np.where(is_change, w.week, 0), axis=2)
    w.regular = w.regular * np.exp((0.10 + follow * trend) * (years[last_change] + 0.25))
    w.usual = w.usual * np.exp(0.10 * years)
    w.level = w.level * np.exp(trend * years)
    return w


def inflation_unlinked(seed):
    """The same, with prices that ignore the trends."""
    return inflation(seed, follow=0.0)


def stockpiling(seed):
    """Deals pull purchases forward from the next three weeks, some more than others."""
    w = World(seed)
    pull = w.rng.uniform(0, 5, (w.P, 1, 1))
    plain = w.mean_units

    def mean_units(regular, deals=True):
        mean = plain(regular, deals)
        if not deals:
            return mean
        extra = plain(regular, False) * pull * w.discount
        owed = np.zeros_like(extra)
        for lag, share in ((1, 0.5), (2, 0.3), (3, 0.2)):
            owed[..., lag:] += share * extra[..., :-lag]
        return np.maximum(mean + extra - owed, 0.1 * mean)

    w.mean_units = mean_units
    return w


def hidden_displays(seed):
    """One brand of three gets a big display with every deal. The file flags deals, not displays."""
    w = World(seed)
    w.display = (w.discount > 0) * (w.brand == 0)[:, None, None] * 1.0
    w.display_lift = np.full((w.P, 1, 1), 0.6)
    w.records = ["deal"]
    return w


def no_promotion_column(seed):
    """The same, without any flag."""
    w = hidden_displays(seed)
    w.records = []
    return w


def logit(seed):
    """Nested logit. Categories are nests with sigma 0.7, so most lost sales go to a rival."""
    w = World(seed)
    appeal = np.exp(w.rng.normal(0, 0.7, (w.P, 1, 1)))
    nest = np.eye(5)[w.category]
    w.level = w.level / w.level.mean((1, 2), keepdims=True) * 25 * 6 / 0.3

    def response(price):
        score = appeal * np.exp(-0.6 * w.slope[:, None, None] * (price / w.usual - 1) / 0.3)
        total = np.einsum("pg,gst->pst", nest, np.einsum("pg,pst->gst", nest, score))
        draw = 0.25 * total**0.3
        return score / total * draw / (1 + draw)

    w.response = response
    return w


def textbook_logit(seed):
    """The same with one price coefficient, in money, for all products."""
    w = logit(seed)
    w.slope = 2.0 * w.usual[:, 0, 0] / 6
    return w


def online(seed):
    """One web shop, 60 products, a median of 1.5 units a week, exported as order lines."""
    w = World(seed, products=60, stores=1, units=1.5, spread=1.0)
    w.records = []
    w.display = 0 * w.display
    w.as_lines = True
    return w


def multibuy(seed):
    """Half the products are always '3 for 2', for a fifth of buyers. Price = revenue / units."""
    w = World(seed, units=12.0)
    takers = np.where(w.rng.permutation(w.P) < w.P // 2, 0.2, 0.0)[:, None, None]
    w.paid_share = ((1 + takers) / (1 + 2 * takers))[:, 0, 0]

    def sell(regular, rng):
        mean = w.mean_units(regular)
        buyers = rng.poisson(mean / (1 + 2 * takers) * rng.gamma(40, 1 / 40, mean.shape))
        triples = rng.binomial(buyers, takers)
        return buyers + 2 * triples, (buyers + triples) * np.round(regular * (1 - w.discount), 2)

    w.sell = sell
    return w


def stockouts(seed):
    """Shelves hold twice a usual week, which caps deals. Suppliers also fail for 1 to 3 weeks."""
    w = World(seed)
    cap = np.ceil(2.0 * w.level.mean(2, keepdims=True))
    in_stock = np.ones((w.P, 1, w.T))
    for i, t in zip(*np.nonzero(w.rng.random((w.P, w.T)) < 0.03), strict=True):
        in_stock[i, 0, t : t + w.rng.integers(1, 4)] = w.rng.choice([0, 0.2, 0.5])
    plain = w.sell

    def sell(regular, rng):
        units, revenue = plain(regular, rng)
        sold = np.minimum(rng.binomial(units, in_stock), cap).astype(int)
        return sold, revenue * sold / np.maximum(units, 1)

    w.sell = sell
    return w


def _deaf(w):
    w.slope = 0 * w.slope
    return w


def placebo(seed):
    """Price has no effect at all."""
    return _deaf(World(seed))


def placebo_seasons(seed):
    return _deaf(seasons(seed))


def placebo_drift(seed):
    return _deaf(drift(seed))


def placebo_multibuy(seed):
    return _deaf(multibuy(seed))


def short_deals(seed, length=(1, 2), gap=(6, 20)):
    """A 'sale' tag adds 2 log units per unit of discount. The control for the next two."""
    w = World(seed)
    w.set_deals(length, gap)
    w.deal_boost = 2.0
    return w


def long_deals(seed):
    return short_deals(seed, length=(6, 10), gap=(12, 30))


def frequent_deals(seed):
    """On deal about 60% of the time."""
    return short_deals(seed, length=(2, 5), gap=(1, 4))


def store_prices(seed):
    """Each store changes its own regular prices, until they are aligned for the last ten weeks."""
    w = World(seed)
    own = w.usual * np.exp(np.concatenate([w.steps() for _ in range(w.S)], axis=1))
    w.regular = np.where(w.week < w.weeks - 10, own, w.regular)
    return w


def holidays(seed):
    """Each category sells 2.5 times as much in two holiday weeks a year, when most are on deal."""
    w = World(seed)
    holiday = w.rng.integers(0, 50, 5)[w.category, None, None]
    is_holiday = np.isin((w.week - holiday) % 52, [0, 1])
    w.level = w.level * np.where(is_holiday, 2.5, 1)
    w.discount = np.where(is_holiday & (w.rng.random((w.P, 1, 1)) < 0.7), 0.2, w.discount)
    return w


def january_rise(seed):
    """All prices rise 6% each January, just as the shop's sales fall by a quarter."""
    w = World(seed)
    w.regular = w.regular * 1.06 ** (np.minimum(w.week, w.weeks - 1) // 52 - 0.5)
    w.level = w.level * np.where(w.week % 52 < 8, 0.75, 1)
    return w


def fading_products(seed):
    """Half the products lose 40% a year, and the shop answers with two cuts of 7%."""
    w = World(seed)
    fades = (w.rng.permutation(w.P) < w.P // 2)[:, None, None]
    n_cuts = (w.week >= w.rng.integers(20, 90, (2, w.P, 1, 1))).sum(axis=0)
    w.level = w.level * 0.6 ** (fades * (w.week / 52 - 1))
    w.regular = w.regular * 0.93 ** (fades * (n_cuts - 1))
    return w


def log_log_fashion(seed):
    """`fashion`, with an elasticity that is the same at every price."""
    w = fashion(seed)
    w.response = lambda price: (price / w.usual) ** -w.slope[:, None, None]
    return w


def multibuy_in_cents(seed):
    """`multibuy`, in an export that rounds each mean price to a cent."""
    w = multibuy(seed)
    plain = w.sell

    def sell(regular, rng):
        units, revenue = plain(regular, rng)
        return units, units * np.round(revenue / np.maximum(units, 1), 2)

    w.sell = sell
    return w


TRAPS = {
    f.__name__: f
    for f in (
        clean, drift, seasons, category_seasons, fashion, reactive, inflation, inflation_unlinked,
        stockpiling, hidden_displays, no_promotion_column, logit, textbook_logit, online, multibuy,
        stockouts, placebo, placebo_seasons, placebo_drift, placebo_multibuy, short_deals,
        long_deals, frequent_deals, store_prices, holidays, january_rise, fading_products,
        log_log_fashion, multibuy_in_cents,
    )
}  # fmt: skip


@dataclass
class Shop:
    world: World
    sales: pd.DataFrame
    regular_price: np.ndarray
    today: pd.Series
    """Each product's true regular price in the last week."""
    cost: pd.Series
    elasticities: pd.Series
    elasticity: float

    @property
    def history(self):
        if "date" in self.sales:
            return afd.load_history(self.sales, id="product")
        period = (self.sales["week"] - FIRST_MONDAY).dt.days // 7
        sales = self.sales.assign(period=period, cost=self.sales["unit_cost"])
        return history_of(sales, ["category", "brand"], self.world.records)

    def _shelf(self, prices):
        """`prices` is a Series by product, or a table of store, product and price."""
        w = self.world
        now = np.repeat(self.today.to_numpy()[:, None], w.S, axis=1)
        if isinstance(prices, pd.Series):
            now[self.today.index.get_indexer(prices.index)] = prices.to_numpy()[:, None]
        else:
            store = prices["store"].astype(str).str[1:].astype(int) if w.S > 1 else 0
            now[self.today.index.get_indexer(prices["product"]), store] = prices["price"]
        return np.where(w.week < w.weeks, w.regular, now[..., None])

    def units(self, prices):
        """Expected weekly units of each product over the next 13 weeks, without deals."""
        units = self.world.mean_units(self._shelf(prices), deals=False)[..., -AHEAD:]
        return pd.Series(units.sum(1).mean(1), self.today.index)

    def profit(self, prices):
        w, shelf = self.world, self._shelf(prices)
        paid = shelf * np.reshape(getattr(w, "paid_share", 1.0), (-1, 1, 1))
        earned = w.mean_units(shelf, deals=False) * (paid - self.cost.to_numpy()[:, None, None])
        return earned[..., -AHEAD:].sum() / AHEAD

    def trial_sales(self, assigned, seed=0):
        shelf, rng = self._shelf(assigned), np.random.default_rng([seed, 2])
        return _export(self.world, shelf, self.cost, rng, future=True)[0]


def _export(w, regular, cost, rng, future=False):
    units, revenue = w.sell(regular, rng)
    i, s, t = np.nonzero((units > 0) & ((w.week >= w.weeks) == future))
    table = pd.DataFrame(
        {
            "week": FIRST_MONDAY + pd.to_timedelta(7 * t, "D"),
            "store": np.char.add("S", s.astype(str)),
            "product": w.ids[i],
            "category": np.char.add("cat", w.category[i].astype(str)),
            "brand": np.array(["Alder", "Birch", "Cedar"])[w.brand[i]],
            "units": units[i, s, t],
            "price": np.round(revenue[i, s, t] / units[i, s, t], 4),
            "unit_cost": cost.to_numpy()[i],
        }
    )
    flags = {"display": w.display, "deal": w.discount > 0}
    for name in w.records:
        table[name] = flags[name][i, 0, t].astype(int)
    true_regular = np.broadcast_to(regular, units.shape)[i, s, t]
    if getattr(w, "as_lines", False):
        row = np.repeat(np.arange(len(table)), table["units"])
        table, true_regular = table.iloc[row].reset_index(drop=True), true_regular[row]
        date = table.pop("week") + pd.to_timedelta(rng.integers(0, 7, len(row)), "D")
        table = table.drop(columns=["store", "units"]).assign(date=date, quantity=1)
    return table, true_regular


def make(trap, seed, margin=None):
    """With `margin`, all products earn that share of today's price. Otherwise 25 to 45%."""
    w = TRAPS[trap](seed)
    w.regular = np.round(w.regular, 2)
    w.regular[..., w.weeks :] = w.regular[..., w.weeks - 1, None]
    today = pd.Series(w.regular[:, 0, w.weeks - 1], w.ids)
    cost = (today * getattr(w, "paid_share", 1.0) * (1 - (margin or w.margin))).round(2)
    sales, regular = _export(w, w.regular, cost, np.random.default_rng([seed, 1]))

    # Each product's elasticity: the units that it would have lost to regular prices 0.1% higher.
    past = slice(0, w.weeks)
    base = w.mean_units(w.regular, deals=False)[..., past].sum((1, 2))
    each = np.zeros(w.P)
    for i in range(w.P):
        dearer = w.regular * np.where(np.arange(w.P) == i, 1.001, 1)[:, None, None]
        units = w.mean_units(dearer, deals=False)[i, :, past].sum()
        each[i] = -np.log(units / base[i]) / np.log(1.001)
    weight = (w.mean_units(w.regular) * w.regular * (1 - w.discount))[..., past].sum((1, 2))
    return Shop(
        w, sales, regular, today, cost, pd.Series(each, w.ids), each @ weight / weight.sum()
    )


def score(trap, seed, with_advice=True):
    """Fit a shop and take its advice, and set both beside the truth. Gains are in % of profit."""
    shop = make(trap, seed)
    fit = afd.estimate_demand(shop.history)
    regular = fit.elasticity.regular
    table = fit.elasticities
    truth = shop.elasticities[table.index]
    scores = {
        "truth": shop.elasticity,
        "estimate": regular.value,
        "margin": regular.ci_high - regular.value,
        "covered": ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).mean(),
        "measured": fit.verdict == "measured",
    }
    if with_advice:
        advice = afd.recommend(fit)
        scores["claimed"] = 100 * advice.cross_checked.value
        loaded = shop.profit(advice.prices["new_price"])
        scores["earned"] = 100 * (loaded / shop.profit(shop.today) - 1)
    return scores
