"""The manual's commands and overrides mean in zsh, the shell of macOS, what they mean in bash."""

import re
import subprocess

import pytest

from tests.support import ROOT, tool

pytestmark = pytest.mark.system

COMMAND_LINE = re.compile(r"^(?:    )?((?:campaign|make|pip|sbatch|qsub) (?:.*\\\n)*.*)$", re.M)
QUOTED_IN_PROSE = re.compile(r"`(campaign [a-z][^`\n]*|[a-z_]+(?:\.[a-z_]+)*=[^`\s]+)`")
PRINTS_ITS_WORDS = "words() { printf '%s\\n' \"$@\"; }; words "


def typed_in(page):
    """Only what a shell could read as a pattern, and not as a redirection or a second command."""
    text = page.read_text(encoding="utf-8")
    indented = "\n".join(line for line in text.splitlines() if not re.match(r"[a-z]", line))
    fenced = "\n".join(re.findall(r"^```.*?^```", text, re.M | re.S))
    for line in COMMAND_LINE.findall(f"{indented}\n{fenced}") + QUOTED_IN_PROSE.findall(text):
        assert " #" not in line, "a terminal's zsh takes a comment for arguments"
        line = re.split(r"[|<>;&$]", line)[0]
        is_synopsis = "…" in line or "[--" in line
        if re.search(r"[][(){}*?~^]", line) and not is_synopsis:
            yield line


def works_as_typed(line, folder):
    bash, zsh = (
        subprocess.run([*shell, "-c", PRINTS_ITS_WORDS + line], capture_output=True, cwd=folder)
        for shell in ([tool("bash")], [tool("zsh"), "--no-rcs"])
    )
    return bash.returncode == zsh.returncode == 0 and bash.stdout == zsh.stdout


def test_the_check_finds_bare_brackets(tmp_path):
    (tmp_path / "page.md").write_text("    campaign run schemes=[cps]\n\nor `link=[a,b]`, `'a=[]'`")
    found = list(typed_in(tmp_path / "page.md"))
    assert [works_as_typed(line, tmp_path) for line in found] == [False, False]
    assert works_as_typed("campaign run 'schemes=[cps]'", tmp_path)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_a_page_works_as_typed(page, tmp_path):
    assert [line for line in typed_in(page) if not works_as_typed(line, tmp_path)] == []
