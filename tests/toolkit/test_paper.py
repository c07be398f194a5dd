"""A campaign's tables compile, alone and inside a paper, and fit the page."""

import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from hubroute import bench
from hubroute.core.reading import Reading

from support import cli
from support.bench import SMALL, rows, trial

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compiled(folder, name):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", name]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert ran.returncode == 0, ran.stdout[-1500:]
    assert not re.search(r"Overfull \\vbox|Overfull \\hbox \(\d\d|too large", ran.stdout)


def sized(one, nodes):
    return replace(one, result=one.result.model_copy(update={"reading": Reading(counts={"nodes": nodes})}))


def lines(folder):
    body = [
        line.removesuffix(r" \\").split(" & ")
        for line in (folder / "tables/paper-1.tex").read_text().splitlines()
    ]
    return {cells[0]: cells[1:] for cells in body if len(cells) > 1}


def test_instances_go_down_and_methods_across_with_the_best_in_bold_and_group_means(tmp_path):
    costs = {"a": 100.0, "b": 200.0, "c": 1000.5, "d": 2000.0}
    trials = [
        sized(one, 10 if cost < 500 else 20)
        for name, cost in costs.items()
        for one in (
            trial(name, "exact", 0, cost, cost),
            trial(name, "quick", 0, 1.25 * cost),
            trial(name, "quick", 1, None if name == "d" else cost),
        )
    ]
    bench.Runs(trials).report(tmp_path)
    table, bold = lines(tmp_path), lambda text: rf"\textbf{{{text}}}"
    exact = [bold("100.00") + r"\rlap{$^*$}", bold("100.00"), "0.00", "10.0"]
    assert table["a"] == ["100.00", *exact, bold("100.00"), "112.50", "10.00", "10.0"]
    assert table["d"][5:7] == ["2,500.00", r"2,500.00\rlap{$^\dagger$}"]
    assert table[r"\emph{Mean, 10 nodes}"][5:] == [bold("150.00"), "168.75", "10.00", "10.0"]
    assert table[r"\emph{Mean of all}"][0] == "825.12"


@needs_latex
def test_many_instances_methods_and_odd_names_fit_alone_and_in_a_paper(tmp_path):
    names = [f"İzmir_Łódź & 東京 {k} 50% [x]" for k in range(45)]
    methods = [f"mip paper scip from:search $tries={k}" for k in range(4)]
    trials = [
        trial(name, m, s, 1e6 + k + s / 7, 9e5)
        for name in names
        for k, m in enumerate(methods)
        for s in (0, 1)
    ]
    bench.Runs(trials).report(tmp_path)
    compiled(tmp_path, "tables/paper.tex")
    inputs = "".join(rf"\input{{tables/{name}}}" for name in ("methods", "paper-2", "paper"))
    preamble = r"\documentclass[12pt]{article}\usepackage{booktabs,graphicx}"
    (tmp_path / "mine.tex").write_text(
        rf"{preamble}\begin{{document}}{inputs} The end.\typeout{{END}}\end{{document}}"
    )
    compiled(tmp_path, "mine.tex")
    assert "\nEND\n" in (tmp_path / "mine.log").read_text(errors="replace")


@needs_latex
def test_a_campaign_names_its_machine_and_gives_gaps_to_the_best_bound(tmp_path):
    (tmp_path / "c.toml").write_text(f'instances = [{{problem = "phc", nodes = {SMALL["nodes"]}}}]\n')
    methods = [f"--method={name}" for name in ("search", "auto", "relaxation")]
    ran = cli(
        "bench", tmp_path / "c.toml", *methods, "--iterations", 2000, "--jobs", 1, "--out", tmp_path / "out"
    )
    assert re.search(r"search, seed 0: \w+, [\d,.]+, gap 0.00%", ran.err)
    paragraph = (tmp_path / "out/tables/methods.tex").read_text()
    assert all(
        words in paragraph for words in ("logical cores", "one at a time", "2,000 iterations", "seed 0")
    )
    assert all("logical cores" in row["processor"] for row in rows(tmp_path / "out"))
    compiled(tmp_path / "out/tables", "paper.tex")
