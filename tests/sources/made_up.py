"""Small made-up files, and what they should come to."""

import csv
import io

import numpy as np
import pandas as pd

HEADER = ["sku", "brand", "size", "price"]
BRANDS = ["Café Noir", "Müller", "Acme, Inc.", "NA"]
SIZES = ["Small", "Large", "None"]
ROWS = [
    [f"{i:04d}", BRANDS[i % 4], SIZES[i % 3], f"{300 + 97.25 * i + i % 7:.2f}"]
    for i in range(1, 25)
]


def text(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def save(path, content):
    """Write rows, text or bytes."""
    content = text(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_clean(catalog, dropped=None):
    """The catalogue is exactly ROWS."""
    assert list(catalog.price.index) == [row[0] for row in ROWS]
    np.testing.assert_allclose(catalog.price, [float(row[3]) for row in ROWS], rtol=1e-14)
    levels = catalog.attributes.rename(columns=str.lower)[["brand", "size"]]
    assert levels.to_numpy().tolist() == [row[1:3] for row in ROWS]
    assert catalog.dropped == (dropped or {})


def sales_lines(n=300, seed=0):
    """Sales of the products in ROWS, from 5 January to 13 February 2024: 40 days."""
    rng = np.random.default_rng(seed)
    products = pd.DataFrame(ROWS, columns=HEADER).iloc[rng.integers(len(ROWS), size=n)]
    days = pd.Timestamp("2024-01-05") + pd.to_timedelta(np.arange(n) * 40 // n, "D")
    return products.reset_index(drop=True).assign(
        price=lambda t: (t["price"].astype(float) * rng.uniform(0.8, 1, n)).round(2),
        quantity=rng.integers(1, 5, n),
        date=days.strftime("%Y-%m-%d"),
        store=rng.choice(["North", "South"], n),
    )


def assert_sums(catalog, lines):
    """Each price is total sales over total units, by a plain loop."""
    money, units = {}, {}
    for sku, price, quantity in zip(lines["sku"], lines["price"], lines["quantity"], strict=True):
        money[sku] = money.get(sku, 0) + price * quantity
        units[sku] = units.get(sku, 0) + quantity
    assert catalog.units.to_dict() == units
    expected = [money[sku] / units[sku] for sku in catalog.price.index]
    np.testing.assert_allclose(catalog.price, expected, rtol=1e-12)


KAGGLE_FILES = {
    "product.csv": """\
PRODUCT_ID,MANUFACTURER,DEPARTMENT,BRAND,COMMODITY_DESC,SUB_COMMODITY_DESC,CURR_SIZE_OF_PRODUCT
1,69,GROCERY,Private,SOUP,CANNED,10 OZ
2,7,GROCERY,National,SOUP,Canned,
3,7,GROCERY,National,NO COMMODITY DESCRIPTION, ,2 LB
4,7,GROCERY,National,TEA,BAGS,20 CT
5,69,DELI,Private,SALAD,FRESH,1 LB
6,69,KIOSK-GAS,Private,FUEL,GASOLINE-REG UNLEADED,
""",
    "transaction_data.csv": """\
household_key,DAY,PRODUCT_ID,QUANTITY,SALES_VALUE
1,10,1,1,2.0
1,10,1,3,4.0
2,11,2,2,5.0
2,11,2,0,1.0
2,12,3,1,7.25
3,12,3,1,0.0
3,13,5,1,3.5
3,14,6,9000,25.0
""",
    "articles.csv": """\
article_id,product_code,prod_name,product_type_name,garment_group_name,index_name,section_name
0100001001,100001,Plain top,Top,Jersey,Ladieswear,Basics
0100001002,100001,Plain top,Top,Jersey,Ladieswear,Basics
0100002001,100002,Warm coat,Coat,Outdoor,Menswear,Outerwear
0100003001,100003,Odd sock,Socks,Socks,Menswear,Basics
""",
    "transactions_train.csv": """\
t_dat,customer_id,article_id,price,sales_channel_id
2020-01-01,a,0100001001,0.01,1
2020-01-01,b,0100001001,0.02,2
2020-01-02,b,0100001002,0.025,2
2020-01-04,c,0100002001,0.125,2
""",
}
KAGGLE_PRICES = {
    "dunnhumby": {"1": 1.5, "2": 2.5, "3": 7.25},
    "hm": {"0100001001": 0.015, "0100001002": 0.025, "0100002001": 0.125},
}


def kaggle_folder(folder):
    folder.mkdir(exist_ok=True)
    for name, content in KAGGLE_FILES.items():
        save(folder / name, content)
    return folder
