import os
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from simopt.report import write_report
from tests.study.handmade import WORDS, awkward, study, wordy

# The report allows no script of its own, so a frame around it measures what the browser made.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><iframe src="report.html" width="900" onload="
const page = this.contentDocument;
const lines = [page.title, [...page.images].map(image => image.naturalWidth > 0),
  page.documentElement.scrollWidth <= 900, page.querySelector('#finding').innerText];
document.body.textContent = lines.join('\\n');"></iframe>"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return write_report(wordy(), tmp_path_factory.mktemp("report") / "report.html")


def test_the_report_is_one_file_that_opens_with_what_was_run_and_keeps_names_as_text(report):
    page = Page(report.read_text(encoding="utf-8"))
    text = "".join(page.texts)
    assert all(link.startswith("data:") for link in page.links)
    assert "script" not in page.tags
    assert set(WORDS) <= set(page.texts)
    order = ["10 runs of multiswarm", "Fastest: no clear winner", "Too few repeats", "Figures"]
    order += ["Tables", "simopt run a.toml"]
    assert sorted(order, key=text.index) == order


def test_chromium_shows_every_figure_and_the_finding(report, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on PATH")
    probe = report.with_name("probe.html")
    probe.write_text(PROBE, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path}", "--dump-dom"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    shown = subprocess.run(
        [chromium, *flags, probe.as_uri()], capture_output=True, check=True, timeout=120
    )
    title, images, fits, finding, *_ = (
        "".join(Page(shown.stdout.decode()).texts).strip().split("\n")
    )
    assert title == wordy().name
    assert images.split(",") == ["true"] * 7
    assert fits == "true"
    assert finding.startswith("Fastest: no clear winner among _first")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (study({"ring": ["ValueError: <no>"] * 2}), "2 failed with: ValueError: <no>"),
        (awkward()["one run"], "1 run ended with a median error of 10⁻⁶"),
    ],
)
def test_a_study_with_nothing_to_compare_still_gets_a_report(tmp_path, data, words):
    html = write_report(data, tmp_path / "report.html").read_text(encoding="utf-8")
    assert words in "".join(Page(html).texts)
