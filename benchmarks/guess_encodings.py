"""How often the encoding of a short price list is guessed right, and what one more would cost.

The lists are made up: 4 to 60 rows, with two to six different names from one language. Each row of
the table is a set of candidates: afd's own, and then afd's with one more.
"""

import random
from collections.abc import Sequence
from typing import NamedTuple

from afd_data.files.tables.decoding import CANDIDATES, detect_encoding

LISTS_A_LANGUAGE = 200


class Language(NamedTuple):
    """A header, names to draw from, and a way to write a price."""

    header: str
    names: str
    price: str = "{:.2f}"


FRENCH = Language("référence catégorie prix", "Café Thé Crème Pâté Bière Gâteau Œufs Maïs Lait")
GERMAN = Language("Artikel Größe Preis", "Käse Brötchen Müsli Weißbier Öl Äpfel Nüsse")
LANGUAGES = {
    "cp1252": [
        FRENCH,
        GERMAN,
        Language("codice qualità prezzo", "Caffè Tiramisù Tè Ragù Baccalà Purè Babà Pane"),
        Language("código categoría precio", "Jamón Piña Azúcar Limón Champiñón Café Atún"),
        Language("código descrição preço", "Pão Feijão Maçã Açúcar Limão Pêssego Água"),
        Language("artikel märke pris", "Smör Mjölk Kött Rågbröd Blåbær Øl Ägg Grädde"),
        Language("sku kind price", "Tea Coffee Scones Jam Milk Bread", "£{:.2f}"),
        Language("sku kind price", "Tea Coffee Scones Jam Milk Bread", "{:.2f} €"),
    ],
    "cp932": [
        Language("商品 種類 価格", "緑茶セット 牛乳 コーヒー りんご 食パン お米 醤油 ビール")
    ],
    "gb18030": [Language("商品 类别 价格", "绿茶 新鲜牛奶 咖啡 苹果 面包 大米 酱油 啤酒")],
    "big5": [Language("商品 類別 價格", "綠茶 新鮮牛奶 咖啡 蘋果 麵包 白米 醬油 啤酒")],
    "cp949": [Language("상품 종류 가격", "녹차 우유 커피 사과 식빵 쌀 간장 맥주")],
    "utf-16-le": [FRENCH],
    "cp1250": [Language("kod rodzaj cena", "Żurek Mąka Masło Jabłka Ryż Śledź Kiełbasa Mięso")],
    "cp1251": [Language("артикул вид цена", "Молоко Чай Кофе Яблоки Хлеб Рис Сыр Пиво")],
    "cp1253": [Language("κωδικός είδος τιμή", "Γάλα Τσάι Καφές Μήλα Ψωμί Ρύζι Τυρί Μπύρα")],
    "cp1255": [Language("קוד סוג מחיר", "חלב תה קפה תפוחים לחם אורז גבינה")],
    "cp1256": [Language("رمز نوع سعر", "حليب شاي قهوة تفاح خبز أرز جبن")],
    "cp874": [Language("รหัส ชนิด ราคา", "นมสด ชาเขียว กาแฟ แอปเปิ้ล ขนมปัง ข้าวสาร")],
    "cp850": [GERMAN],
    "mac_roman": [FRENCH],
}


def price_list(language: Language, rng: random.Random) -> str:
    """Draw a list. Half of them have an English header."""
    header = rng.choice([language.header, "sku kind price"]).split()
    names = rng.sample(language.names.split(), rng.randint(2, 6))
    separator = rng.choice(",;\t")
    rows = [header]
    for row in range(rng.choice([4, 6, 12, 24, 60])):
        price = language.price.format(rng.uniform(1, 50))
        rows.append([f"A{row}", names[row % len(names)], price])
    return "".join(separator.join(cells) + "\r\n" for cells in rows)


def score(encoding: str, candidates: Sequence[str]) -> str:
    """Count the lists in this encoding that come back as they were written."""
    rng = random.Random(0)
    lists = [price_list(one, rng) for one in LANGUAGES[encoding] for _ in range(LISTS_A_LANGUAGE)]
    n_right = 0
    for text in lists:
        data = text.encode(encoding)
        guess = detect_encoding(data, candidates)
        n_right += guess is not None and data.decode(guess, "replace") == text
    return f"{n_right:,} of {len(lists):,}"


def main() -> None:
    print(f"{'encoding':<12}{'right':>16}")
    for encoding in LANGUAGES:
        if encoding in CANDIDATES:
            print(f"{encoding:<12}{score(encoding, CANDIDATES):>16}")
    print(f"\n{'if added':<12}{'right':>16}{'cp1252 right':>18}")
    for encoding in LANGUAGES:
        if encoding not in CANDIDATES:
            more = [*CANDIDATES, encoding]
            print(f"{encoding:<12}{score(encoding, more):>16}{score('cp1252', more):>18}")


if __name__ == "__main__":
    main()
