"""How a result shows in Jupyter: as a small table of facts."""

import html
from collections.abc import Iterable, Mapping

from afd_data.core.wording import printable


def facts_html(facts: Mapping[str, str], warnings: Iterable[str] = ()) -> str:
    """Return a table with a row for each fact and each warning."""
    pairs = [*facts.items(), *(("warning", text) for text in warnings)]
    row = '<tr><th>{}</th><td style="text-align: left">{}</td></tr>'
    rows = [row.format(html.escape(name), html.escape(printable(text))) for name, text in pairs]
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def facts_text(kind: str, facts: Mapping[str, str]) -> str:
    """Return the same facts on one line, for `repr`."""
    line = "; ".join(f"{name}: {text}" for name, text in facts.items())
    return f"{kind}({printable(line)})"
