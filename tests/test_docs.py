"""Every example in the README and the docs runs, page by page, in a folder of its own.

A `python` block is executed, in one namespace a page. A block fenced with `file=NAME` is written
to NAME. Any other `toml` block is checked as a scenario. In an `sh` block, each line that starts
with `simopt` or `uv run simopt` is run and must succeed.
"""

import re
import shlex
import shutil
import sys
import textwrap
import tomllib
import warnings
from pathlib import Path

import matplotlib
import pytest

import simopt
from simopt.cli import main
from simopt.study.plan.grid import plan_grid

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)(`{3,})([^\n`]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
SOME_PROBLEM = '\n[problem]\nname = "sphere"\ndim = 2\n'


def check_scenario(text):
    path = Path("example-in-the-docs.toml")
    path.write_text(text + SOME_PROBLEM * ("problem" not in tomllib.loads(text)), encoding="utf-8")
    plan_grid(simopt.load(path))


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        command = line.strip().removeprefix("uv run ")
        if command.startswith("simopt "):
            words = shlex.split(command, comments=True)
            end = next((i for i, word in enumerate(words) if word in ("|", ">")), len(words))
            with pytest.raises(SystemExit) as ended:
                main(words[1:end])
            assert not ended.value.code, f"`{command}` ended with status {ended.value.code}"


def run_page(page):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        info, body = block[3].split(), textwrap.dedent(block[4])
        line = text.count("\n", 0, block.start()) + 1
        files = [word.removeprefix("file=") for word in info if word.startswith("file=")]
        try:
            if files:
                Path(files[0]).parent.mkdir(parents=True, exist_ok=True)
                Path(files[0]).write_text(body, encoding="utf-8")
            elif info[:1] == ["python"]:
                exec(compile("\n" * line + body, str(page), "exec"), namespace)
            elif info[:1] == ["toml"]:
                check_scenario(body)
            elif info[:1] == ["sh"]:
                run_commands(body)
        except Exception as error:
            error.add_note(f"in the example at {page.name}, line {line}")
            raise


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    """A reader's folder, with the example scenarios. Modules written there are forgotten after."""
    if (ROOT / "scenarios").is_dir():
        shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    matplotlib.use("agg")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", r"[\d,]+ of [\d,]+ runs failed")
        yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_on_a_page_run(page, empty_folder):
    run_page(page)


def prose_of(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page).lower(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_no_link_is_dead():
    dead = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page)):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                dead.append(f"{page.name}: {path}#{anchor}")
    assert not dead


@pytest.mark.parametrize(
    "block",
    ["python\nassert False", "toml\n[network]\nlatency = 20", "sh\nuv run simopt run no.toml"],
)
def test_a_broken_example_is_caught(block, empty_folder):
    page = empty_folder / "page.md"
    page.write_text(f"Words.\n\n```{block}\n```\n")
    with pytest.raises((AssertionError, simopt.InputError), match=r"page\.md, line 3"):
        run_page(page)
