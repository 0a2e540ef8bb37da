"""The examples in the README and the manual run, and nothing is left out or leads nowhere.

`make docs` checks the anchors of links too.
"""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from linbreg.cli import main

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
FLAG = r" (--?[a-z][a-z-]*)"
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES[1:])


def blocks(page, language):
    pattern = rf"^```{language}\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def pages_with(language):
    """Of the manual. test_readme.py runs the README."""
    pages = [page for page in PAGES[1:] if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}  # A page's examples build on each other.
    for example in blocks(page, "python"):
        exec(compile(example, str(page), "exec"), names)
    assert len(names) > 2


@pytest.mark.skipif(os.name == "nt", reason="needs bash")
@pages_with("bash")
def test_commands_run(page, tmp_path):
    script = ['linbreg() { "$0" -m linbreg "$@"; }', *blocks(page, "bash")]
    subprocess.run(["bash", "-ec", "\n".join(script), sys.executable], cwd=tmp_path, check=True)


@pages_with("sh")
def test_commands_for_the_readers_files_have_real_flags(page, capsys):
    for name, rest in re.findall(r"^linbreg (\w+)(.*)", "".join(blocks(page, "sh")), re.MULTILINE):
        assert main([name, "--help"]) == 0
        assert set(re.findall(FLAG, rest)) <= set(re.findall(FLAG, capsys.readouterr().out))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_pages_that_the_source_names_exist():
    source = "".join(file.read_text("utf-8") for file in (ROOT / "src").rglob("*.py"))
    assert set(re.findall(r"docs/([\w-]+\.md)", source)) <= {page.name for page in PAGES}


def test_the_manual_names_every_example():
    named = set(re.findall(r"examples/(\w+\.py)", MANUAL))
    assert named == {file.name for file in (ROOT / "examples").glob("*.py")}


@pytest.mark.parametrize("part", ["", ".regularizers", ".plots", ".sklearn", ".spgl1"])
def test_the_reference_lists_every_public_function_and_class(part):
    module = importlib.import_module(f"linbreg{part}")
    public = {name for name in module.__all__ if callable(getattr(module, name))}
    reference = (DOCS / "reference.rst").read_text("utf-8")
    assert set(re.findall(rf"~linbreg{part}\.(\w+)$", reference, re.MULTILINE)) == public
