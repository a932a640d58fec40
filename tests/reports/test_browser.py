"""A reader finds a plant and sorts a column, in a real browser."""

import html
import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

import rateio
from rateio.base.language import _
from rateio.reports.frame import html as report_html

TRICK = '</td><script>errors.push("ran")</script>'
PLANTS = pd.DataFrame(
    {
        "generator": [f"UTE {k}" for k in range(300)] + ["UHE Itá", TRICK, "Beyond the limit"],
        "bus": range(1000, 1303),
        "p_max_mw": [7.25 * k for k in range(300)] + [float("nan"), -1200.5, 0],
    }
)
LISTENER = "<script>errors = []; onerror = (message) => errors.push(message);</script>"
READER = """<script>
const search = document.querySelector("input[type=search]");
const size = document.querySelectorAll("th")[2].querySelector("[role=button]");
const column = (k) => Array.from(document.querySelectorAll("tbody tr"))
  .filter((row) => row.checkVisibility()).map((row) => row.cells[k].textContent);
const type = (text) => { search.value = text; search.dispatchEvent(new Event("input")); return column(0); };
const seen = { errors, opening: column(0), accents: type("ita uhe"), trick: type("<SCRIPT") };
seen.status = document.querySelector("[role=status]").textContent;
seen.beyond = type("beyond");
seen.exact = type("1029");
type("");
seen.sorted = [1, 2, 3].map(() => (size.click(), column(2).slice(0, 2)));
document.querySelector(".extent button").click();
size.click();
seen.all = column(2);
const other = document.querySelector(".warnings .other");
seen.warning = [other.checkVisibility()];
dispatchEvent(new Event("beforeprint"));
seen.warning.push(other.checkVisibility());
seen.requests = performance.getEntriesByType("resource").length;
document.body.replaceChildren(document.createElement("output"));
document.body.firstChild.textContent = JSON.stringify(seen);
</script>"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    stop = pytest.fail if os.environ.get("RATEIO_REQUIRE_BROWSER") else pytest.skip
    return stop("needs Chromium, Chrome or Edge on the path")


@pytest.mark.parametrize(
    ("language", "lowest", "highest", "status"),
    [
        ("en", "-1,200.50", ["2,167.75", "2,160.50"], "Showing 1 of 1 rows with “<SCRIPT”."),
        ("pt-BR", "-1.200,50", ["2.167,75", "2.160,50"], "Linhas com “<SCRIPT”: exibindo 1 de 1."),
    ],
)
def test_searching_and_sorting(browser, tmp_path, monkeypatch, language, lowest, highest, status):
    monkeypatch.setattr(report_html, "MAX_SEARCHED_ROWS", 302)
    warnings = [_("Bus {bus} is odd.", bus=bus) for bus in (1, 2)]
    summary = {"command": "check", "title": TRICK, "currency": "R$", "warnings": warnings}
    folder = rateio.save(
        rateio.Result(summary, {"generators": PLANTS}), tmp_path, language=language
    )
    page = (folder / "report.html").read_text("utf-8")
    page = page.replace("<title>", LISTENER + "<title>").replace("</body>", READER + "</body>")
    (tmp_path / "read.html").write_text(page, "utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [*command, (tmp_path / "read.html").as_uri()], capture_output=True, timeout=120, check=True
    ).stdout.decode()
    seen = json.loads(html.unescape(re.search("<output>(.*)</output>", dom)[1]))

    assert (seen["errors"], seen["requests"]) == ([], 0)
    assert seen["opening"] == [f"UTE {k}" for k in range(30)]
    assert (seen["accents"], seen["trick"], seen["status"]) == (["UHE Itá"], [TRICK], status)
    assert (seen["beyond"], seen["exact"]) == ([], ["UTE 29"])
    ascending, descending, original = seen["sorted"]
    assert (ascending[0], descending, original[0]) == (lowest, highest, ascending[1])
    assert (len(seen["all"]), seen["all"][-2:]) == (302, [highest[0], "–"])
    assert seen["warning"] == [False, True]
