import re

import pytest

from hubroute import registry

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_example_on_hlp_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1], {})
    assert "optimal" in capsys.readouterr().out


def test_the_master_of_the_building_blocks_runs():
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs" / "building-blocks.md").read_text(), re.DOTALL)[1],
        names := {},
    )
    assert names["root"].converged
    assert names["root"].bound == pytest.approx(names["master"].objective)


def test_the_python_page_runs(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL):
        exec(block, names)
    assert (names["result"].status, names["outcome"].warm_start) == ("optimal", True)
