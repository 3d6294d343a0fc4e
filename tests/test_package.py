import subprocess
import sys
import zipfile

from tests.conftest import ROOT


def test_the_wheel_holds_the_code_the_templates_and_the_command(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        entry = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    for base, package in ((ROOT, "afd_data"), (ROOT / "cli", "afd_cli")):
        files = (path for path in (base / package).rglob("*") if path.suffix in (".py", ".html"))
        assert {path.relative_to(base).as_posix() for path in files} <= names
    assert b"afd = afd_cli.main:run" in entry
