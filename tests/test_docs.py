"""The manual's samples run and print what it shows, and its links and lists are whole."""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

import afd_data as afd
from afd_data.learning.experiments.config import read_experiment
from afd_data.learning.market.settings import KINDS
from afd_data.learning.paper import tables
from afd_data.policies.registry import BUILT_IN
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG_PAGES = {"advice", "deals", "demand", "install", "simulation", "validation"}
CONFIGS = sorted((ROOT / "configs").glob("*.toml"))
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(python|sh|toml|text)\n((?s:.*?))```")


def samples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [block for block in blocks if not block[0].startswith(("slow", "needs"))]


def plain(text):
    """Leave out the spacing and the rules of tables, which depend on the terminal's width."""
    return " ".join(re.sub("[\u2500-\u257f|]", " ", text).split())


def lines_not_printed(shown, printed):
    rest = plain(printed)
    missing = []
    for line in filter(None, map(plain, shown.splitlines())):
        pattern = ".*?".join(re.escape(part.strip()) for part in line.split("…"))
        found = re.search(rf"(?<![\d.]){pattern}(?!\d)", rest)
        if found:
            rest = rest[found.end() :]
        else:
            missing.append(line)
    return missing


def run_commands(code, cli):
    printed = ""
    for line in code.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True)
        assert program == "afd", f"mark this block as slow: {line}"
        run = cli(*words)
        assert run.code == 0, f"{line}\n{run.err}"
        printed += run.err + run.out
    return printed


def pages_with_samples():
    for page in filter(samples, PAGES):
        marks = [pytest.mark.slow] if page.stem in LONG_PAGES else []
        yield pytest.param(page, id=page.stem, marks=marks)


@pytest.mark.parametrize("page", list(pages_with_samples()))
@pytest.mark.usefixtures("blank_figures")
def test_the_samples_print_what_the_page_shows(page, cli, capsys, monkeypatch):
    script = types.ModuleType("sample")
    monkeypatch.setitem(sys.modules, "sample", script)
    printed = ""
    for mark, language, code in samples(page):
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(code, "utf-8")
        if mark == "prints":
            assert lines_not_printed(code, printed) == [], printed
        elif language == "python":
            exec(compile(code, page.name, "exec"), vars(script))
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = run_commands(code, cli)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Orange juice", "Tuna", "Coffee"])
def test_the_results_on_real_sales_are_those_of_a_fit(name, real_data, one_thread):
    file = real_data / "panels" / f"{name.lower().replace(' ', '-')}.csv.gz"
    demand = afd.estimate_demand(afd.load_history(file))
    regular = demand.elasticity.regular
    others = [demand.elasticity.deal, demand.elasticity.between_stores]
    models = ["promotions", "pooled", "per_product", "afd"]
    cells = [
        f"{name} {regular.value:.2f} ({regular.ci_low:.2f}–{regular.ci_high:.2f})",
        *(f"{estimate.value:.2f}" for estimate in others if estimate),
        *(f"{demand.backtest.explained[model]:z.3f}" for model in models),
        f"{demand.backtest.calibration.value:.2f}",
    ]
    assert " ".join(cells) in plain((ROOT / "docs/benchmarks.md").read_text("utf-8"))


@pytest.mark.slow
def test_the_readmes_deals_are_those_of_a_review(real_data, one_thread):
    history = afd.load_history(real_data / "panels" / "orange-juice.csv.gz")
    review = afd.review_deals(afd.estimate_demand(history))
    readme = plain((ROOT / "README.md").read_text("utf-8"))

    def thousands(amount):
        return f"{'−' if amount < 0 else '+'}${round(abs(amount), -3):,.0f}"

    cuts = review.by_depth[review.by_depth["band"] != "no cut"]
    assert len(cuts) == 5
    for cut in cuts.itertuples():
        given = thousands(cut.discount).removeprefix("+")
        interval = f"{thousands(cut.ci_low)} to {thousands(cut.ci_high)}"
        assert f"{cut.band} {cut.n_deals} {given} {thousands(cut.profit)} {interval}" in readme
    assert f"ran {review.n_deals} deals" in readme
    assert f"${review.discount / 1e6:.1f} million" in readme
    assert review.profit.ci_low < 0 < review.profit.ci_high


@pytest.mark.slow
def test_dunnhumbys_verdict_is_that_of_a_fit():
    fit = afd.validate(afd.load("dunnhumby", edition="bundled"))
    scores = f"{fit.r2:.3f} {fit.r2_heldout:.3f} {fit.verdict.additive_share:.2f}"
    row = f"{len(fit.catalog):,} {scores} `{fit.verdict.label}`"
    assert row in plain((ROOT / "docs/validation.md").read_text("utf-8"))


def test_the_first_claims_are_those_that_reproduce_prints():
    blocks = BLOCK.findall((ROOT / "docs/paper.md").read_text("utf-8"))
    (shown,) = [code for mark, _, code in blocks if mark == "slow: the first claims"]
    printed = [f"{claim.claim} {claim.ours} {claim.status}" for claim in tables.section().claims]
    assert lines_not_printed(shown, "\n".join(printed)) == []


def test_a_wrong_figure_on_a_page_is_noticed():
    printed = "price │ 12.5\nunits │ 31"
    assert lines_not_printed("price 12.5\nunits …1", "price 12.5 units of 1") == []
    assert lines_not_printed("price 12.5\nunits 3", printed) == ["units 3"]
    assert lines_not_printed("units 31\nprice 12.5", printed) == ["price 12.5"]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_code_names_only_pages_that_exist():
    sources = [
        file for room in ("afd_data", "cli", "benchmarks") for file in (ROOT / room).rglob("*.py")
    ]
    named = {
        page for file in sources for page in re.findall(r"docs/\S+\.md", file.read_text("utf-8"))
    }
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference", [*afd.__all__, *afd.plots.__all__]),
        ("simulation", [name for model in KINDS.values() for name in model.model_fields]),
        (
            "simulation",
            [name for policy in BUILT_IN.values() for name in (policy.name, *policy.defaults)],
        ),
    ],
)
def test_every_public_name_is_in_the_manual(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    assert [name for name in names if not re.search(f"`{name}[`(]", text)] == []


@pytest.mark.slow
@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_a_config_runs(config, request):
    from afd_data.learning.experiments.run import find_basis, run_experiment

    flags = {"horizon": 6, "seeds": 1, "tune": False}
    if read_experiment(config, {}).from_ == "hm":
        flags["source"] = {"data_dir": request.getfixturevalue("real_data") / "hm-week"}
    experiment = read_experiment(config, flags)
    basis = find_basis(experiment, lambda source, options: afd.load(source, **options))
    assert run_experiment(experiment, basis, afd.Workers(1)).summary.dynamic_regret.gt(0).all()
