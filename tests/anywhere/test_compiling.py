"""Compiled code: its cache on disk, and its random numbers."""

import gc
import importlib
import sys
import tracemalloc

import numpy as np
import pytest
from numba.core import caching

from afd_data.core.compiling import compiled
from afd_data.core.streams import generator, normals

PACKAGE = {
    "__init__": "",
    "sizes": "WIDTH = 1",
    "inner": "@register_jitable\ndef inner():\n    return 10",
    "outer": "from made_up.inner import inner\n@compiled\ndef outer():\n    return inner()",
    "kernel": "from made_up.outer import outer\nfrom made_up.sizes import WIDTH\n"
    "@compiled\ndef kernel():\n    return outer() + WIDTH",
}
IMPORTS = """
from numba.extending import register_jitable
from afd_data.core.compiling import compiled
"""


def fresh_kernel():
    """Import the kernel as a new process would."""
    for name in [name for name in sys.modules if name.startswith("made_up")]:
        del sys.modules[name]
    return importlib.import_module("made_up.kernel").kernel


@pytest.mark.parametrize(("edited", "result"), [("inner", 21), ("sizes", 12)])
def test_a_kernel_is_compiled_again_when_what_it_imports_changes(
    tmp_path, monkeypatch, edited, result
):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    folder = tmp_path / "made_up"
    folder.mkdir()
    for name, code in PACKAGE.items():
        (folder / f"{name}.py").write_text(IMPORTS + code)
    assert fresh_kernel()() == 11
    unchanged = fresh_kernel()
    assert unchanged() == 11 and unchanged.stats.cache_hits

    (folder / f"{edited}.py").write_text(IMPORTS + PACKAGE[edited].replace("1", "2"))
    assert fresh_kernel()() == result


def test_code_compiles_with_nowhere_to_cache_it(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: x + 1)(1) == 2


def test_compiled_normals_are_numpys():
    drawn = normals(np.random.Generator(np.random.SFC64(5)), (300, 1000))
    expected = np.random.Generator(np.random.SFC64(5)).standard_normal((300, 1000))
    np.testing.assert_allclose(drawn, expected, rtol=1e-14)


def test_compiled_draws_leave_no_memory_behind(monkeypatch):
    monkeypatch.setattr("afd_data.core.streams._MANY", 1)

    def held_after(n_draws):
        for block in range(n_draws):
            normals(generator(0, "a test", block), (2, 2))
        gc.collect()
        # Python remembers the last 4,096 names that were looked up, which would pass for a leak.
        sys._clear_type_cache()
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    tracemalloc.start()
    try:
        first = held_after(10)
        assert held_after(500) - first < 10 * 500
    finally:
        tracemalloc.stop()
