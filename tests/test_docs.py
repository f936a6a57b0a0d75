"""The examples in the README and the docs run, and their links lead somewhere."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.running import ROOT, spray

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: `.ci/run` and the cluster's tests run the likes of these.
ELSEWHERE = ("make ", "pip ", "ray ", "python -m benchmark")


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, text in examples(page):
        if language == "python":
            exec(text, {})
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith("spray "):
                spray(*shlex.split(line, comments=True)[1:])
            elif line.startswith("python jobs/"):
                _, program, *arguments = shlex.split(line, comments=True)
                subprocess.run([sys.executable, ROOT / program, *arguments], check=True)
            elif not line.startswith(ELSEWHERE):
                subprocess.run(line, shell=True, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]  # as GitHub does


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/(\w+\.md)\)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}
