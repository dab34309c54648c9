"""Every block of commands, Python and TOML in the manual runs. Tutorials and recipes are apart."""

import shutil
from pathlib import Path

import pytest

import rml_darcy

pytestmark = pytest.mark.usefixtures("in_this_process")
ROOT = Path(__file__).parents[2]
FOLDERS = ("", "docs/", "docs/how-to/", "docs/reference/", "docs/explanation/", "results/")
PAGES = [
    f"{folder}{path.name}"
    for folder in (*FOLDERS, "benchmarks/")
    for path in sorted(ROOT.glob(f"{folder}*.md"))
    if "```" in path.read_text("utf-8") and path.name != "other-libraries.md"
]


@pytest.mark.parametrize("page", PAGES)
def test_a_page(page, follow):
    if page.endswith("files.md"):
        rml_darcy.run("case1")
    if page.endswith("modflow.md") and not shutil.which("mf6"):
        pytest.skip("MODFLOW 6 (mf6) is not on PATH")
    follow(page)


def test_the_python_page_names_everything_public():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert [name for name in rml_darcy.__all__ if f"`{name}`" not in page] == []


def test_every_benchmark_is_in_the_index():
    index = (ROOT / "benchmarks/README.md").read_text("utf-8")
    assert [
        path.name for path in ROOT.glob("benchmarks/*.py") if f"`{path.name}`" not in index
    ] == []


def test_every_tutorial_is_followed():
    tests = Path(__file__).with_name("test_tutorials.py").read_text("utf-8")
    assert [path.name for path in ROOT.glob("docs/tutorials/*.md") if path.name not in tests] == []
