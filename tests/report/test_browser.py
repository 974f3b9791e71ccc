"""The report in a real browser. A script is added that works the controls and notes what shows."""

import html
import json
import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_sk import Risk
from bayes_sk.problems import latin_hypercube

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = [pytest.mark.slow, pytest.mark.skipif(BROWSER is None, reason="needs Chromium")]

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --dump-dom"""
HAND = """
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const put = (box, value, kind) => { box.value = value; box.dispatchEvent(new Event(kind)); };
const enter = (row) => all(".control").forEach((control, j) => {
  const box = control.querySelector("select, [type=text]");
  const chosen = box.options && [...box.options].find((option) => option.text === row[j]).value;
  put(box, chosen ?? row[j], "change");
});
const entered = () => all(".control select, .control [type=text]").map(
  (box) => box.options ? box.selectedOptions[0].text : Number(box.value));
const readings = () => all(".output").map((output) =>
  all("[data-reading]", output).map((cell) => Number(cell.textContent.replaceAll(",", ""))));
"""


@pytest.fixture(scope="module")
def browse(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    cost = next(iter(study.output_bounds_))
    with warnings.catch_warnings(action="ignore"):
        best = study.optimize("min", output=cost)
        front = study.trade_off({cost: "min", "late": "min"}, n_settings=4)
        inferred = study.infer_inputs({"queue": pd.Series([9, 4], ["2024-03-03", "2024-03-05"])})
    risk = {cost: Risk(above=9, at_most=0.1)}
    study.report(folder / "study.html", best, front, inferred, risk, title="<i>Staffing</i>")
    page = (folder / "study.html").read_text("utf-8")

    def browse(script):
        """What the script returns, once the page has loaded."""
        noted = "document.body.dataset.noted = JSON.stringify"
        added = f"<script>{{{HAND}\n{noted}((() => {{ {script} }})());}}</script></body>"
        (folder / "tried.html").write_text(page.replace("</body>", added), "utf-8")
        command = [BROWSER, *FLAGS.split(), f"--user-data-dir={folder / 'profile'}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")  # It does not start as root otherwise.
        command += ["--enable-logging=stderr", (folder / "tried.html").as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
        assert ":CONSOLE" not in done.stderr, done.stderr
        return json.loads(html.unescape(re.search('data-noted="(.*?)"', done.stdout)[1]))

    browse.best = best
    browse.front = front
    return browse


def text(value):
    return json.dumps(value).replace("<", "\\u003c")


def test_readings_agree_with_the_model_within_what_is_stated(study, browse):
    X = latin_hypercube(study.inputs, 60, 5)
    X.iloc[:8, 0] = [0.1, 10] * 4
    times = np.arange(60) % 6
    shown, stated = browse(f"""
        const times = {text(times.tolist())};
        const shown = {text(X.to_numpy().tolist())}.map((row, i) => {{
          enter(row);
          put(all(".time input")[0], times[i], "input");
          return readings();
        }});
        const gaps = (output) => all(".gap", output).map((gap) => Number(gap.textContent));
        return [shown, all(".checked").map(gaps)];""")
    for k, name in enumerate(study.output_bounds_):
        one = study[name]
        parts = [one.predict(X), *one.predict_interval(X), *one.predict_interval(X, of="run")]
        true = np.stack(parts, axis=-1)
        true = true[np.arange(60), times] if name == "queue" else true
        read = np.array([row[k] for row in shown])
        assert read.shape[1] == (3 if name == "late" else 5)
        gaps = np.abs(read - true[:, : read.shape[1]])
        assert gaps[:, 0].max() <= stated[k][0] < 0.05 * np.ptp(true[:, 0])
        assert (gaps[:, 1:] <= np.repeat(stated[k][1:], 2)).all()


def test_controls_stay_in_range_and_move_the_charts(study, browse):
    level = study.inputs["rule"].levels[1]
    start, high, low, slid, shapes, chosen = browse(f"""
        const lines = () => all(".frame:not([hidden]) .mean").map((path) => path.getAttribute("d"));
        const [start, before] = [entered(), lines()];
        enter({text([10, 5, level])});
        const high = entered();
        enter({text([0.1, 3.4, level])});
        const low = entered();
        put(all("#slider-0")[0], 50, "input");
        const [slid, after] = [entered(), lines()];
        all("td button").at(-1).click();
        return [start, high, low, slid, [before, after], entered()];""")
    for shown, setting in ((start, browse.best.x), (chosen, browse.front.iloc[-1])):
        first, *others = (setting[name] for name in study.inputs)
        assert shown == [pytest.approx(first, rel=1e-3), *others]
    assert (high, low, slid) == ([10, 5, level], [0.1, 3, level], [1, 3, level])
    assert len(shapes[0]) == 7 and "NaN" not in str(shapes) and shapes[0][-1] != shapes[1][-1]


def test_names_and_levels_stay_text(study, browse):
    title, outputs, labels, levels, foreign = browse("""
        const texts = (selector) => all(selector).map((element) => element.textContent);
        const foreign = all("img, b, h1 i, [src], link").length;
        const names = [".output h3", ".control label", "option"].map(texts);
        return [document.title, ...names, foreign];
    """)
    assert (title, foreign) == ("<i>Staffing</i>", 0)
    assert (outputs, labels) == (list(study.output_bounds_), list(study.inputs))
    assert levels == list(study.inputs["rule"].levels)


def test_the_risk_is_read_out_and_the_recommendation_is_a_click_away(study, browse):
    cost = next(iter(study.output_bounds_))
    X = latin_hypercube(study.inputs, 20, 3)
    read, marks, lines = browse(f"""
        const marked = () => !all("#advised mark")[0].hidden;
        const read = {text(X.to_numpy().tolist())}.map((row) => {{
          enter(row);
          const cell = all(".output [data-risk]")[0];
          return [cell.querySelector("strong").textContent, !cell.querySelector(".over").hidden];
        }});
        const away = marked();
        all("#advised button")[0].click();
        return [read, [away, marked()], all(".frame:not([hidden]) .limit").length];""")
    chances = np.array([float(re.search(r"[\d.]+", words)[0]) / 100 for words, _ in read])
    np.testing.assert_allclose(chances, study.predict_exceedance(X, 9, output=cost), atol=0.1)
    assert [over for _, over in read] == list(chances > 0.1)
    assert 0 < (chances > 0.1).sum() < 20 and marks == [False, True] and lines == 3


def test_typing_the_keyboard_and_going_back(browse):
    typed, stepped, spoken, focused, restored = browse("""
        const [box, slider] = all("#input-0, #slider-0");
        const typed = ["0,75", "abc", "1e6", "", "2.5"].map((entry) => {
          put(box, entry, "change");
          return [box.value, all("#refusal-0")[0].textContent !== ""];
        });
        put(box, "1", "change");
        box.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowUp" }));
        const [stepped, spoken] = [box.value, slider.getAttribute("aria-valuetext")];
        all("td button")[0].click();
        const shown = entered();
        box.value = "7";
        dispatchEvent(new Event("pageshow"));
        return [typed, stepped, spoken, document.activeElement.id, [shown, entered()]];""")
    assert typed == [["0.75", False], *[["0.75", True]] * 3, ["2.5", False]]
    assert stepped == spoken == "1.047"  # a hundredth of the way from 0.1 to 10, on its log scale
    assert focused == "slider-0" and restored[0] == restored[1]


@pytest.mark.parametrize("medium", ["screen", "print"])
def test_nothing_is_cut_off_on_a_phone_or_on_paper(browse, medium):
    """The page takes that medium's rules, and its width."""
    cut, smallest, glance = browse(
        f"""
        for (const rule of document.styleSheets[0].cssRules) {{
          if (!rule.media) continue;
          rule.media.mediaText = rule.conditionText.includes("{medium}") ? "all" : "not all";
        }}
        document.body.style.width = "{366 if medium == "screen" else 680}px";
        const cut = all(".scrolls").filter((box) => box.scrollWidth > box.clientWidth).length;
        const heights = all("svg text").map((text) => text.getBoundingClientRect().height);
        const glance = all(".controls .glance")[0].offsetHeight > 0;
        return [cut, Math.min(...heights.filter(Boolean)), glance];"""
    )
    assert cut == 0 and smallest >= 12 and glance == (medium == "screen")
