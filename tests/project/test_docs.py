"""The examples run: those in examples/, in docstrings, and in the docs."""

import ast
import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import gpuapsp
from gpuapsp._cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DOCUMENTED = [path for path in sorted(ROOT.glob("gpuapsp/**/*.py")) if ">>>" in path.read_text()]


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pytest.mark.parametrize("path", DOCUMENTED, ids=lambda path: path.stem)
def test_docstrings(path):
    # They are taken from the source, since doctest skips a class that names another module.
    holders = ast.Module | ast.ClassDef | ast.FunctionDef
    nodes = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, holders)]
    runner = doctest.DocTestRunner()
    for text in filter(None, map(ast.get_docstring, nodes)):
        runner.run(doctest.DocTestParser().get_doctest(text, {}, path.name, str(path), 0))
    failed, tried = runner.summarize()
    assert tried and not failed


@pages_with("pycon")
def test_python_in_the_docs(page):
    text = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried and not failed


@pages_with("console")
def test_commands_in_the_docs(page):
    """Each must succeed, and print the lines shown under it. Three dots stand for anything."""
    for example in "".join(blocks(page, "console")).split("$ gpuapsp ")[1:]:
        command, _, shown = example.partition("\n")
        outcome = CliRunner().invoke(main, shlex.split(command, comments=True))
        assert outcome.exit_code == 0, outcome.output
        assert doctest.OutputChecker().check_output(
            f"...{shown.strip()}...", outcome.output, doctest.ELLIPSIS
        ), outcome.output


def test_links_lead_somewhere():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    ]
    links += [
        ROOT / target
        for path in ROOT.glob("gpuapsp/**/*.py")
        for target in re.findall(r"docs/[\w-]+\.md", path.read_text())
    ]
    assert set(PAGES[1:]) <= {link.resolve() for link in links}
    assert [link for link in links if not link.exists()] == []


def test_the_reference_lists_every_public_name():
    modules = gpuapsp, gpuapsp.csgraph, gpuapsp.sklearn, gpuapsp.torch
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert set(re.findall(r":: (gpuapsp[\w.]+)", (ROOT / "docs/api.rst").read_text())) == public


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("isomap", "correlation of 0.99"),
        ("travel_times", "13.0 minutes, by [1, 4, 5, 6, 3]"),
        ("traffic_assignment", "Converged"),
        ("street_network", "From 101 to 103: 84 s, 1100 m"),
        ("hop_encodings", "shape (256, 40, 40), with indices 0 to 9"),
    ],
)
def test_example(name, printed, capsys):
    runpy.run_path(f"examples/{name}.py", run_name="__main__")
    assert printed in capsys.readouterr().out
