"""How a result shows in Jupyter: as a small table of facts."""

import html
from collections.abc import Iterable, Mapping


def facts_html(facts: Mapping[str, str], warnings: Iterable[str] = ()) -> str:
    """Return a table with a row for each fact and each warning."""
    pairs = [*facts.items(), *(("warning", text) for text in warnings)]
    rows = [
        f'<tr><th>{html.escape(name)}</th><td style="text-align: left">{html.escape(text)}</td></tr>'
        for name, text in pairs
    ]
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
