"""One table, saved in many ways, reads the same; what is ambiguous is refused."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayes_sk import FitWarning, read_runs
from bayes_sk._base import limits
from bayes_sk._tables.points import read_points

CLEAN = "arrival_rate,servers,wait\n0.5,1,1.25\n0.5,1,1234.5\n0.75,2,-2.125\n"
HEADER, BODY = CLEAN.split("\n", 1)
INPUTS = ["arrival_rate", "servers"]
X_TRUE = [[0.5, 1], [0.5, 1], [0.75, 2]]
Y_TRUE = [1.25, 1234.5, -2.125]
COMMAS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "runs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def assert_clean(path, **options):
    X, y = read_runs(path, "wait", INPUTS, **options)
    assert X.to_numpy().tolist() == X_TRUE
    assert y.tolist() == Y_TRUE


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": f"Résumé\n{CLEAN}".encode("cp1252"),
    "crlf": f"Title\n\n{CLEAN}".replace("\n", "\r\n"),
    "cr": f"Title\n\n{CLEAN}".replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "spaces": CLEAN.replace(",", " , "),
    "decimal commas": COMMAS,
    "thousands points": COMMAS.replace("1234", "1.234"),
    "thousands spaces": COMMAS.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "typography": CLEAN.replace("-", "−").replace("1.25", "１．２５"),
    "fortran": CLEAN.replace("1234.5", "+1.2345D+03"),
    "sep line": f"sep=;\n{COMMAS}",
    "titles": f"Queue study,,\noutput,wait\nruns,3\n\n{CLEAN}",
    "group names": f"inputs,inputs,output\n{CLEAN}",
    "units": f"{HEADER}\n[1/min],,(min)\n{BODY}",
    "blank rows": CLEAN.replace("1.25\n", "1.25\n\n,,\n  \n") + ",,\n",
    "separator rows": CLEAN + ",,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "header forms": f" Arrival Rate ,SERVERS,Wait\n{BODY}",
    "fence": f"```csv\n{CLEAN}```\n",
    "savetxt": f"# {CLEAN}".replace(",", " "),
    "joined": CLEAN.replace("1.25\n", f"1.25\n{HEADER}\n"),
    "row names": "arrival_rate\tservers\twait\n"
    + "".join(f'"{i}"\t{row}\n' for i, row in enumerate(BODY.replace(",", "\t").splitlines(), 1)),
    "long note": CLEAN.replace("\n", ",\n").replace("1.25,", '1.25,"two\nlines"'),
}


@pytest.mark.parametrize("form", SAME)
def test_same_result(write, form):
    assert_clean(write(SAME[form]))


REFUSED = {
    "empty": ("", "empty"),
    "header only": (HEADER, "no rows of data"),
    "no header": (BODY, "no header"),
    "misspelt": (CLEAN.replace("wait", "waits"), "did you mean 'waits'"),
    "same name": (CLEAN.replace("\n", ",1\n").replace("wait,1", "wait,wait"), "could be any of"),
    "text": (CLEAN.replace("0.75", "high"), "line 4, column 'arrival_rate' holds 'high'"),
    "counted lines": (f"Title\n\n{CLEAN}\n,,\n,2,1\n", "line 9, column 'arrival_rate' is empty"),
    "infinite": (CLEAN.replace("0.75", "inf"), "line 4.*finite"),
    "superscript": (CLEAN.replace("1.25", "10²"), "line 2.*'10²'"),
    "underscore": (CLEAN.replace("1.25", "1_25"), "line 2.*'1_25'"),
    "brackets": (CLEAN.replace("-2.125", "(2.125)"), "line 4.*brackets"),
    "long row": (CLEAN.replace("1.25", "1,25"), "line 2 has 4 fields"),
    "short row": ("arrival_rate,servers,wait,cost\n1,1,1,1\n1,2,3\n", "fewer fields.*line 3"),
    "mixed marks": (COMMAS.replace("1,25", "1.25"), "mixed.*line 2"),
    "open quote": (CLEAN.replace("\n", ",a\n").replace("1.25,", '1.25,"'), "line 2.*quote"),
    "reordered": (CLEAN + "wait,servers,arrival_rate\n1,2,3\n", "line 5.*second header"),
    "renamed": (CLEAN + "arrival_rate,servers,cost\n1,2,3\n", "line 5.*second header"),
    "binary": (bytes(range(256)), "not a table"),
    "gzip": (b"\x1f\x8b\x08\x00", "unpack"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
    "cut workbook": (b"PK\x03\x04\x14\x00", "damaged"),
    "cut parquet": (b"PAR1\x15\x04\x15\x00", "damaged"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_refused_in_one_line(write, form):
    content, message = REFUSED[form]
    with pytest.raises(ValueError, match=f"runs.csv: .*{message}") as caught:
        read_runs(write(content), "wait", INPUTS)
    assert "\n" not in str(caught.value)


def test_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        read_runs(tmp_path / "nowhere.csv", "wait")


@pytest.mark.parametrize(("mark", "other"), [(",", "."), (".", ",")])
def test_decimal_or_thousands(write, mark, other):
    path = write(f"x;y\n1;1{mark}234\n2;7\n")
    with pytest.raises(ValueError, match=r"line 2.*set decimal"):
        read_runs(path, "y")
    assert read_runs(path, "y", decimal=mark)[1][0] == 1.234
    assert read_runs(path, "y", decimal=other)[1][0] == 1234


def test_decimal_mark_shown_only_far_down(write):
    X, y = read_runs(write("x\ty\n" + "1.500\t2\n" * 500 + "2\t0,5\n"), "y")
    assert (X["x"][0], y[500]) == (1500, 0.5)


def test_code_pages(write):
    path = write("скорость,y\n1,2\n".encode("cp1251"))
    assert list(read_runs(path, "y", ["скорость"])[0]) == ["скорость"]
    assert list(read_runs(path, "y", encoding="cp1251")[0]) == ["скорость"]
    with pytest.warns(FitWarning, match="set encoding"):
        read_runs(path, "y")
    with pytest.raises(ValueError, match="not utf-8"):
        read_runs(path, "y", encoding="utf-8")


def test_units_and_totals_are_left_out_aloud(write):
    with pytest.warns(FitWarning, match="line 2 as a row of units"):
        assert_clean(write(f"{HEADER}\nper min,count,min\n{BODY}"))
    labelled = "".join(f"a,{line}\n" for line in CLEAN.splitlines()) + "Total,1.75,4,1233.6\n"
    with pytest.warns(FitWarning, match="line 5.*'Total'"):
        assert_clean(write(labelled))


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": " "}])
def test_floats_round_trip(tmp_path, options):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 2)) * 10.0 ** rng.integers(-200, 200, (2000, 2))
    pd.DataFrame(values, columns=["x", "y"]).to_csv(tmp_path / "a", index=False, **options)
    X, y = read_runs(tmp_path / "a", "y")
    np.testing.assert_array_equal(np.column_stack([X, y]), values)
    X.iloc[0, 0] = y.iloc[0] = 0.0  # The caller owns the result.


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_excel(tmp_path):
    rows = [["Study"], [], [*INPUTS, "wait"], [0.5, True, "1,25"], [0.5, 1, 1234.5], []]
    rows.append([0.75, 2, -2.125])
    path = tmp_path / "runs.xlsx"
    assert_clean(workbook(path, notes=[["Read me"]], runs=rows))
    workbook(path, first=[*rows, [1, 1, "#DIV/0!"]], second=rows)
    assert_clean(path, sheet="Second")
    assert_clean(path, sheet=1)
    for sheet, message in [(None, "set sheet"), ("third", "no sheet"), (0, "row 8.*#DIV/0!")]:
        with pytest.raises(ValueError, match=message):
            read_runs(path, "wait", sheet=sheet)


def test_parquet(tmp_path):
    frame = pd.DataFrame({"arrival_rate": [0.5, 0.5, 0.75], "servers": [1, 1, 2], "wait": Y_TRUE})
    frame = frame.assign(flag=[True, False, True], took=pd.Timedelta(1), trace=[[1], [2], [3]])
    frame.to_parquet(path := tmp_path / "runs.parquet")
    assert_clean(path)
    assert read_runs(path, "wait", ["flag"])[0]["flag"].tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match="row 1, column 'took'"):
        read_runs(path, "wait", ["took"])


def test_limits(tmp_path, write, monkeypatch):
    frame = pd.DataFrame({"x": np.zeros(5000), "y": 1.0})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    text = write("x,y\n" + "0,1\n" * 5000)
    for path in (tmp_path / "a.parquet", tmp_path / "a.xlsx"):
        monkeypatch.setattr(limits, "MAX_FILE_BYTES", path.stat().st_size)
        with pytest.raises(ValueError, match=r"unpacks to .* limit"):
            read_runs(path, "y")
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="20,004 bytes"):
        read_runs(text, "y")
    monkeypatch.undo()
    monkeypatch.setattr(limits, "MAX_RUNS", 100)
    for path in (tmp_path / "a.parquet", text):
        with pytest.raises(ValueError, match="limit of 100;"):
            read_runs(path, "y")


def test_points(write):
    points = read_points(write(COMMAS.upper()), ["servers", "arrival_rate"])
    assert list(points) == ["servers", "arrival_rate"]
    assert points.to_numpy()[:, ::-1].tolist() == X_TRUE
    assert read_points(write("x\n0,5\n1,25\n"), ["x"])["x"].tolist() == [0.5, 1.25]
    assert read_points(write("my x\n1.125\n"), ["my x"])["my x"].tolist() == [1.125]
    with pytest.raises(ValueError, match=r"line 2.*'abc'"):
        read_points(write("x\nabc\n1\n"), ["x"])
    with pytest.raises(ValueError, match="no column for the input 'z'"):
        read_points(write(CLEAN), ["z"])


@pytest.mark.filterwarnings("error")
def test_a_workbook_with_validation_rules_is_read_in_silence(tmp_path):
    pd.DataFrame({"x": [1, 2], "y": [3, 5]}).to_excel(tmp_path / "plain.xlsx", index=False)
    rules = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    path = tmp_path / "rules.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(path, "w") as ruled:
        for name in plain.namelist():
            ruled.writestr(name, plain.read(name).replace(b"</worksheet>", rules))
    assert read_runs(path, "y")[1].tolist() == [3, 5]


LOST_NAME = b'<definedNames><definedName name="a" localSheetId="7">A1</definedName></definedNames>'


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (rb"<cellStyles.*</cellStyles>", b""),
        (
            rb"<definedNames ?/>",
            LOST_NAME,
        ),
    ],
    ids=["no default style", "a name on a lost sheet"],
)
def test_a_workbook_from_another_writer_is_read_in_silence_with_its_dates(tmp_path, old, new):
    days = pd.to_datetime(["2024-01-01", "2024-01-02"])
    runs = pd.DataFrame({"x": [1, 1, 2, 2], "date": [*days, *days], "y": [3, 4, 5, 6]})
    runs.to_excel(tmp_path / "plain.xlsx", index=False, engine="openpyxl")
    path = tmp_path / "other.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(path, "w") as other:
        for name in plain.namelist():
            other.writestr(name, re.sub(old, new, plain.read(name)))
    with pytest.warns(UserWarning):
        openpyxl.load_workbook(path)
    curve = read_runs(path, curves="y")[1]["y"]
    assert list(curve) == list(days) and curve.to_numpy().tolist() == [[3, 4], [5, 6]]
