"""The code blocks of a page, and a reader who follows them."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = {"README.md": ROOT / "README.md"} | {
    path.relative_to(DOCS).as_posix(): path for path in sorted(DOCS.rglob("*.md"))
}


class Block(NamedTuple):
    language: str
    text: str


def blocks(page):
    """All but those marked `<!-- not run -->`."""
    found = re.findall(
        r"^(<!-- not run -->\n)?```(\w+)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M
    )
    return [Block(language, text) for skipped, language, text in found if not skipped]


class Reader:
    """Works in `folder`, and imports the three packages from the repository at `source`."""

    def __init__(self, folder, source=ROOT):
        self.folder = folder
        self.environment = os.environ | {
            "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),
            "PYTHONPATH": os.pathsep.join(str(source / part) for part in ("", "cluster", "tuning", "tests")),
            "COLUMNS": "80",
        }
        self.environment.pop("RAY_ADDRESS", None)

    def follow(self, block):
        """Run, apply or save the block, and return what that prints. A file's first line is `# its name`."""
        if block.language == "python":
            return self.python(block.text)
        if block.language == "sh":
            return self._output("sh", "-ec", block.text)
        if block.language == "diff":
            self._apply(block.text)
        else:
            name, _, content = block.text.partition("\n")
            (self.folder / name.removeprefix("# ")).write_text(content, "utf-8")
        return ""

    def python(self, code):
        (self.folder / "example.py").write_text(code, "utf-8")
        return self._output(sys.executable, "example.py")

    def _output(self, *command):
        run = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=300
        )
        assert run.returncode == 0, f"{command[-1]}\n{run.stdout}\n{run.stderr}"
        return run.stdout

    def _apply(self, diff):
        """Hunks are placed by their context alone, so that edits elsewhere in the file do not matter."""
        header, _, hunks = diff.partition("\n")
        path = self.folder / header.removeprefix("--- ")
        text = path.read_text("utf-8")
        for hunk in hunks.split("@@\n"):
            old, new = (
                "\n" + "".join(line[1:] for line in hunk.splitlines(keepends=True) if line[0] != left_out)
                for left_out in "+-"
            )
            assert text.count(old) == 1, f"The page's diff needs these lines once in {path}:{old}"
            text = text.replace(old, new)
        path.write_text(text, "utf-8")
