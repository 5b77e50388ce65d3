"""The examples in the manual run, and its links lead somewhere."""

import re

import pytest
from problems import ROOT


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_examples_run(page):
    scope = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, scope)
    assert scope["model"].contains(scope["plant"].A, scope["plant"].B)


def test_the_example_with_outputs_keeps_its_limits():
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/outputs.md").read_text(), re.DOTALL)
    scope = {}
    exec(block, scope)
    assert scope["run"].violations(*scope["limits"]) == 0 and scope["run"].error is None


def test_links_between_pages_resolve():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!https)([\w./]+)#?([\w-]*)\)", page.read_text()):
            assert (page.parent / name).exists(), (page, name)
            if anchor:
                titles = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.MULTILINE)
                assert anchor in [title.lower().replace(" ", "-") for title in titles], (
                    page,
                    anchor,
                )
