"""Every example in the manual runs: page by page, in order, in an empty folder.

A `python` block is executed. In a `console` block each line that starts with `$ ` is run, and must end with the
status that its shown output implies, or that a closing `# exit N` names. A block after `<!-- file: NAME -->` is
written to that file.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from kmono.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
STATUS_OF_OUTPUT = {"error:": 2, "Impossible": 1, "Not found": 1, "Unverified": 1, "Rejected": 1}


def commands(block):
    """Each command with the exit status that it should have."""
    for entry in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, output = entry.partition("\n")
        named = re.search(r"# exit (\d)", command)
        implied = next((status for start, status in STATUS_OF_OUTPUT.items() if output.startswith(start)), 0)
        yield command, int(named[1]) if named else implied


def run(command):
    """kmono's own commands run in this process, which saves their start-up time."""
    ours = re.fullmatch(r"(?:kmono|python run\.py) ([^|&<>*$]*)", command)
    if ours:
        return main(shlex.split(ours[1], comments=True))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(["bash", "-o", "pipefail", "-c", command], env={**os.environ, "PATH": path}).returncode


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    namespace = {"__name__": "__main__"}
    for name, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "console":
            for command, status in commands(text):
                assert run(command) == status, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_named_source_files_exist(page):
    paths = re.findall(r"`([a-z_]+/[a-z_/]+\.py)`", page.read_text(encoding="utf-8"))
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "pipeline" / path).exists()] == []


def test_commands_and_their_statuses_are_read():
    block = "$ kmono a \\\n  b\nCertified\n$ kmono c\nerror: no\n$ kmono d  # exit 1\n"
    assert list(commands(block)) == [("kmono a   b", 0), ("kmono c", 2), ("kmono d  # exit 1", 1)]


def test_every_setting_is_documented():
    from kmono.pipeline.cli.schema import defaults, flat

    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    keys = [key for key in flat(defaults()) if not key.endswith(".enabled")]
    assert [key for key in keys if not re.search(rf"`{re.escape(key)}[`=]", manual)] == []
