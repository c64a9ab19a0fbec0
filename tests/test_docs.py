"""The manual keeps up with the code."""

import re

import pytest

from .support.running import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(paths):
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def test_the_findings_page_has_exactly_the_codes_in_use():
    source = text_of((ROOT / "mmcp_export").rglob("*.py"))
    used = set(re.findall(r'\b(?:error|warning|info|refusal|report)\(\s*"([a-z-]+)",', source))
    rows = re.findall(r"^\| (`.*?) \|", text_of([ROOT / "docs" / "findings.md"]), re.MULTILINE)
    assert set(re.findall(r"`(.*?)`", " ".join(rows))) == used


@pytest.mark.parametrize("command", ["export", "validate", "inspect", "send", "import", "generate"])
def test_every_option_is_in_the_manual(command, capsys):
    assert run(command, "--help") == 0
    options = set(re.findall(r"--(?!no-|output)[a-z][a-z-]+[a-z]", capsys.readouterr().out))
    assert options <= set(re.findall(r"--[a-z-]+", text_of(PAGES)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text_of([page])):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of([page.parent / target]), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
