"""Text that is not UTF-8 gives the result of its UTF-8 twin, or says how to get it."""

import pytest

from afd_data.core.errors import InputError
from afd_data.files.tables import delimited
from afd_data.sources import load
from tests.sources.made_up import save, text

LISTS = {
    "french": (["référence", "catégorie", "prix"], ["Crème brûlée", "Pâté", "Thé"], "{} €"),
    "french, one accent": (["sku", "kind", "price"], ["Café", "Lait", "Pain"], "{}"),
    "italian": (["codice", "qualità", "prezzo"], ["Caffè", "Tiramisù", "Ragù"], "{}"),
    "german": (["Artikel", "Größe", "Preis"], ["Käse", "Müsli", "Weißbier"], "{} €"),
    "pounds": (["sku", "kind", "price"], ["Tea", "Jam", "Scones"], "£{}"),
    "japanese": (["商品", "種類", "価格"], ["緑茶セット", "牛乳", "コーヒー"], "{}円"),
    "chinese": (["sku", "kind", "price"], ["绿茶", "新鲜牛奶", "咖啡"], "{}"),
    "taiwanese": (["sku", "kind", "price"], ["綠茶", "新鮮牛奶", "咖啡"], "{}"),
    "korean": (["sku", "kind", "price"], ["녹차", "신선한 우유", "사과"], "{}"),
    "russian": (["артикул", "вид", "цена"], ["Молоко", "Чёрный чай", "Хлеб"], "{}"),
    "polish": (["kod", "rodzaj", "cena"], ["Żółta łódź", "Świeże mąki", "Masło"], "{}"),
    "greek": (["sku", "kind", "price"], ["Γάλα", "Τσάι", "Ψωμί"], "{}"),
}


def price_list(language):
    header, kinds, money = LISTS[language]
    rows = [[4006381333931 + i, kinds[i % 3], money.format(f"{10 + i}.25")] for i in range(9)]
    return text([header, *rows], lineterminator="\r\n")


def assert_twins(catalog, language, tmp_path):
    twin = load(save(tmp_path / "twin.csv", price_list(language)))
    assert set(twin.attributes.iloc[:, 0]) == set(LISTS[language][1])
    assert catalog.attributes.equals(twin.attributes)
    assert catalog.price.equals(twin.price)
    assert catalog.source.currency == twin.source.currency


def remarks(catalog):
    return " ".join((*catalog.notes, *catalog.warnings))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("language", ["italian", "pounds", "japanese", "russian"])
def test_unicode_needs_no_word(tmp_path, language, encoding):
    catalog = load(save(tmp_path / "a.csv", price_list(language).encode(encoding)))
    assert_twins(catalog, language, tmp_path)
    assert "--encoding" not in remarks(catalog)


@pytest.mark.parametrize(
    ("language", "encoding"),
    [
        ("french", "cp1252"),
        ("french, one accent", "cp1252"),
        ("italian", "cp1252"),
        ("german", "cp1252"),
        ("pounds", "cp1252"),
        ("japanese", "cp932"),
        ("chinese", "gb18030"),
        ("taiwanese", "big5"),
        ("korean", "cp949"),
    ],
)
def test_a_guess_is_right_and_is_told(tmp_path, language, encoding):
    catalog = load(save(tmp_path / "a.csv", price_list(language).encode(encoding)))
    assert_twins(catalog, language, tmp_path)
    assert f"read it as {encoding}" in remarks(catalog)
    assert "--encoding" in remarks(catalog)


@pytest.mark.parametrize(
    ("language", "encoding"),
    [
        ("russian", "cp1251"),
        ("polish", "cp1250"),
        ("greek", "cp1253"),
        ("french", "mac_roman"),
        ("italian", "cp850"),
    ],
)
def test_other_encodings_take_the_flag_and_the_output_says_so(tmp_path, language, encoding):
    path = save(tmp_path / "a.csv", price_list(language).encode(encoding))
    try:
        said = remarks(load(path))
    except InputError as error:
        said = str(error)
    assert "--encoding" in said
    catalog = load(path, encoding=encoding)
    assert_twins(catalog, language, tmp_path)
    assert "--encoding" not in remarks(catalog)


@pytest.mark.parametrize("block", [1 << 16, 1 << 23])
@pytest.mark.parametrize(("name", "encoding"), [("Thé", "cp1252"), ("緑茶と牛乳のセット", "cp932")])
def test_the_first_accent_may_come_far_down(tmp_path, monkeypatch, block, name, encoding):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    rows = [["Plain tea in a large tin", i] for i in range(1, 50_000)]
    content = text([["kind", "price"], *rows, [name, 70], [name, 71]])
    catalog = load(save(tmp_path / "a.csv", content.encode(encoding)))
    assert catalog.attributes["kind"].iloc[-1] == name
    assert f"read it as {encoding}" in remarks(catalog)


@pytest.mark.slow
def test_a_config_goes_through_the_same_decoder(cli, tmp_path):
    save(tmp_path / "list.csv", price_list("japanese"))
    config = 'from = "list.csv"\nhorizon = 5\nseeds = 1\npolicies = ["hold"]\n'
    config += '# 緑茶とコーヒーの価格\n[source]\nprice = "価格"\nattributes = ["種類"]\n'
    save(tmp_path / "a.toml", config.encode("cp932"))
    run = cli("simulate", "--config", "a.toml", "--jobs", 1)
    assert run.code == 0, run.err
    assert "a.toml is not UTF-8; read it as cp932" in run.err
