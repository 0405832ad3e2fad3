"""The commands and code of the manual work as they stand."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import lpvss
import pytest

PAGES = ["README.md", "docs/tutorial.md", "docs/python.md", "crates/python/README.md"]
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES)
def test_a_page_runs(root, page):
    """A block marked `setup` builds or installs the project. One marked with a file is saved.
    One marked `measured` needs the public data."""
    names, ran = {}, 0
    step_test = root.parent / "shared/data/tclab/train_step_1.csv"
    if step_test.exists():
        shutil.copy(step_test, "step.csv")

    for language, mark, code in BLOCK.findall((root / page).read_text(encoding="utf-8")):
        if "." in mark:
            Path(mark).write_text(code, encoding="utf-8")
        elif mark == "measured" and not step_test.exists():
            continue
        elif mark != "setup" and language != "text":
            if language == "sh":
                subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
            else:
                exec(compile(code, page, "exec"), names)
            ran += 1
    assert ran


def test_links_lead_to_files(root):
    pages = [root / "README.md", *root.glob("docs/*.md")]
    broken = [
        (page.name, link)
        for page in pages
        for link in re.findall(r"\]\(([\w./-]+\.\w+)[#)]", page.read_text(encoding="utf-8"))
        if not (page.parent / link).exists()
    ]
    assert not broken


def test_the_dask_sweep_on_a_local_cluster(root):
    example = [sys.executable, root / "examples/dask_sweep.py"]
    printed = subprocess.run(example, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert printed.count("validation NRMSe") == 6
    best = lpvss.load("best.lpv")
    assert best.states > 1
    assert best.evaluate(lpvss.generate("test_a"), init=10).nrmse[0] < 0.26  # the noise is 0.24
