import html
import json
import os
import re
import subprocess

import pytest

from tests.support import cli, tool

pytestmark = pytest.mark.system

PROBE = """<iframe src="report.html" width="400" height="800"></iframe><pre id="found"></pre>
<script>onload = () => {
  const page = frames[0].document;
  found.textContent = JSON.stringify({
    widths: [...page.images].map(image => image.naturalWidth),
    links: [...page.querySelectorAll("[src], [href]")]
      .map(element => (element.src || element.getAttribute("href")).slice(0, 5)),
    headings: [...page.querySelectorAll("h2")].map(heading => heading.textContent),
    overflow: page.documentElement.scrollWidth - frames[0].innerWidth,
  });
}</script>"""


def test_the_report_renders_offline_on_a_narrow_screen(swept, tmp_path):
    browser = tool("chromium")
    assert cli("report", swept, "--out", tmp_path / "report.html").status == 0
    (tmp_path / "probe.html").write_text(PROBE)
    quiet = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags = [
        *quiet.split(),
        "disable-component-update",
        "disable-sync",
        "allow-file-access-from-files",
    ]
    flags += [f"user-data-dir={tmp_path}/profile", "dump-dom"] + ["no-sandbox"] * (
        os.geteuid() == 0
    )
    command = [browser, *(f"--{flag}" for flag in flags), (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom)[1]))
    assert len(found["widths"]) >= 7  # Pd, the ROC, two CDFs, two curves and the trade-off
    assert min(found["widths"]) > 0
    assert all(link == "data:" or link.startswith("#") for link in found["links"])
    assert found["headings"] == ["Figures", "Summary", "Failures", "Config", "Provenance"]
    assert found["overflow"] <= 0
