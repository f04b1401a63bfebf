import csv
import gzip
import io
import random
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from sklmort.exceptions import DataWarning
from sklmort.io import read_members, read_table
from sklmort.io.tables import _delimited, _sheet
from sklmort.io.tables._advice import Refusal
from sklmort.io.tables._assumptions import read_assumption
from sklmort.io.tables._numbers import FORMULA, is_dash, is_number, parse_cells, parse_numbers
from sklmort.io.tables._workbooks import read_sheets
from sklmort.surface import joint_attrs

CSV = "year,age,mx\n2020,60,0.01\n2020,61,0.02\n"
ROWS = [["year", "age", "mx"], ["2020", "60", "0.01"], ["2020", "61", "0.02"]]
ENTITY = '<!DOCTYPE a [<!ENTITY e "expanded">]>'


@pytest.fixture
def save(tmp_path):
    def save(content, name="t.dat"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def in_blocks(monkeypatch):
    monkeypatch.setattr(_delimited, "_BLOCK_BYTES", 60_000)
    monkeypatch.setattr(_sheet, "_MOST_LABELS", 400)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def repacked(content, part, change):
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {name: archive.read(name) for name in archive.namelist()}
    return zipped(members | {part: change(members[part].decode())})


def ods(rows, before="", encoding="utf-8", settings=""):
    xml = (
        f'{before}<o:document-content><style:style style:name="h"><style:table-properties '
        f't:display="false"/></style:style>{settings}<t:table t:name="A">{rows}</t:table>'
        '<t:table t:name="B" t:style-name="h"><t:table-row/></t:table></o:document-content>'
    )
    for short, prefix in (("o", "office"), ("t", "table"), ("x", "text")):
        for sign in "</ ":
            xml = xml.replace(f"{sign}{short}:", f"{sign}{prefix}:")
    return zipped({"mimetype": "spreadsheet", "content.xml": xml.encode(encoding)})


def xtbml(content="", tables=1):
    table = (
        '<Table><AxisDef id="Age"/><Values><Axis><Y t="60">0.01</Y><Y t="61">0.125</Y></Axis>'
        "</Values></Table>"
    )
    return f"<XTbML><TableName>Men</TableName>{content}{table * tables}</XTbML>"


def values(sheet, column, decimal=None):
    return parse_cells(sheet, sheet.codes[1:, column], decimal, str)[0].tolist()


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\n" + CSV.replace(",", ";"),
        "Source; office\nUnit; rate\n" + CSV,
        "Title\t\nUnit\tone\n" + CSV.replace(",", ";"),
        "Rates, men\nSource, office\n" + CSV.replace(",", " "),
        '"year" "age" "mx"\n"2020" "60" 0.01\n"2020" "61" 0.02',
        ("\ufeff" + CSV).encode("utf-16-be"),
        CSV.encode("utf-32"),
        gzip.compress(CSV.encode(), mtime=0),
        zipped({"d/t.csv": CSV, "__MACOSX/d/._t.csv": "\0", "README.txt": "Hi", "a.pdf": "%"}),
    ],
    ids=range(9),
)
def test_a_table_has_the_same_cells_however_it_was_saved(save, content):
    (sheet,) = read_sheets(save(content))
    assert sheet.rows[-3:] == ROWS
    assert not sheet.tab


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("words", "encoding"),
    [
        *[(w, "cp1250") for w in ("Płeć", "Mężczyźni;MĘŻCZYŹNI", "Ogółem", "Věk;Počet;Rok¤")],
        *[(w, "cp1252") for w in ("Año", "Décès;Âge", "Età", "Køn;Døde", "População")],
        *[(w, "cp1252") for w in ("Männer", "Pension (£);£pa", "Rok¹;1–4", "Dödsfall;Ålder")],
        ("Männer;Décès", "cp850"),
        ("Mężczyźni;Płeć", "iso8859-2"),
        *[("Łódź;年齢", encoding) for encoding in ("utf-8-sig", "utf-16")],
    ],
)
def test_known_words_survive_any_code_page(save, words, encoding):
    (sheet,) = read_sheets(save(f"a;{words}\n1;2\n3;4".encode(encoding)))
    assert sheet.row(0)[1:] == words.split(";")


def test_labels_in_an_unknown_code_page_stay_apart_and_are_named(save):
    names = [b"a%cb" % byte for byte in range(128, 256)] + [b"M\x84nner", b"M\xe4nner", b"M\xf6n"]
    with pytest.warns(DataWarning, match="encoding='cp1250'"):
        (sheet,) = read_sheets(save(b"".join(name + b";1\n" for name in names)))
    assert len({row[0] for row in sheet.rows}) == len(names)
    assert sheet.rows[-1][0] == "Mön"
    path = save("population,year,age,mx\nŁódź,2020,60,0.01\nŁódź,2020,61,0.02".encode("cp1250"))
    assert read_table(path, encoding="cp1250").columns[0] == ("Łódź", 60)


def test_a_cell_of_many_lines_may_span_blocks(save, monkeypatch):
    monkeypatch.setattr(_delimited, "_BLOCK_BYTES", 8)
    (sheet,) = read_sheets(save('"' + "note, é\n" * 40 + '",b\n' + CSV))
    assert sheet.rows == [[("note, é\n" * 40).strip(), "b"], *ROWS]
    assert sheet.lines.tolist() == [41, 42, 43, 44]


def test_a_quote_that_is_never_closed_is_named(save):
    with pytest.raises(ValueError, match=r"never closed.*line 4"):
        read_sheets(save(CSV + '"2020,62,0.03\n2020,63,0.04'))


def test_an_encoding_settles_the_labels_of_members(save):
    path = save("dob,office\n1950-03-31,Łódź\n".encode("cp1250"))
    assert read_members(path, encoding="cp1250")["office"].tolist() == ["Łódź"]
    with pytest.raises(ValueError, match="Leave out encoding"):
        read_members(pd.DataFrame({"dob": ["1950-03-31"]}), encoding="cp1250")


def test_utf16_without_a_mark_is_named(save):
    with pytest.raises(ValueError, match="utf-16-le"):
        read_sheets(path := save(CSV.encode("utf-16-le")))
    assert read_sheets(path, "utf-16-le")[0].rows == ROWS


def test_a_stated_encoding_is_used_or_refused(save):
    path = save("年齢,率\n1,2\n".encode("shift_jis"))
    assert read_sheets(path, "shift_jis")[0].row(0) == ["年齢", "率"]
    with pytest.raises(Refusal, match="not in the encoding"):
        read_sheets(path, "utf-8")
    with pytest.raises(Refusal, match="not the name of an encoding"):
        read_sheets(path, "polish")


@pytest.mark.parametrize("seed", range(12))
def test_blocks_give_the_cells_and_lines_of_the_csv_module(save, in_blocks, seed):
    rng = random.Random(seed)
    delimiter, mark = [(",", "."), (";", ","), ("\t", "."), (" ", ".")][seed % 4]
    odd = ["-", ":", "007", "1e-5", "-0.50", "1.234.5", "12345678901234567890", "y" * 70, "5."]
    if delimiter != " ":
        odd += ["", " 12 ", "3 p", "Łódź", '"8"', f'"a{delimiter}b"', '"two\nlines ""x"""', '""']
    lines = []
    for at in range(3000):
        numbers = (f"{rng.uniform(-9, 9999):.{rng.randrange(5)}f}", repr(rng.uniform(0.1, 2)))
        row = ["2020", str(at % 111), str(at * 7), *(n.replace(".", mark) for n in numbers)]
        if rng.random() < 0.02:
            row[rng.randrange(5)] = rng.choice(odd)
        lines.append(delimiter.join((row * 2)[: rng.choice([5] * 50 + [0, 2, 7])]))
    if seed > 7 and delimiter != " ":
        lines[500] = f'5" tall{delimiter} "late"'
    text = "\n".join(lines)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    expected = {line: row for line, row in numbered if any(row)}
    (sheet,) = read_sheets(save(text.replace("\n", "\r\n")))
    assert sheet.lines.tolist() == list(expected)
    cells = sheet.written(sheet.codes.ravel()).reshape(sheet.codes.shape)
    assert [list(row[:n]) for row, n in zip(cells, sheet.lengths, strict=True)] == [
        *expected.values()
    ]
    is_true = sheet.codes < 0
    assert is_true.any() and not is_true[:300].any() and not is_true[:, :2].any()
    exact = [float(cell.replace(",", ".")) for cell in cells[is_true]]
    assert_array_equal(parse_cells(sheet, sheet.codes[is_true], None, str)[0], exact)
    assert_array_equal(
        parse_numbers(list(map(sheet.text, sheet.codes[is_true])), ";", ",", str), exact
    )


def test_numbers_of_many_digits_are_rounded_as_python_rounds_them(save, in_blocks):
    rng = random.Random(0)
    cells = [
        f"{rng.uniform(-1, 1) * 10 ** rng.randint(-7, 6):.{rng.randint(12, 24)}f}"
        for _ in range(20_000)
    ]
    (sheet,) = read_sheets(save("a,b\n" + "".join(f"x,{cell}\n" for cell in cells)))
    assert (sheet.codes[:, 1] < 0).mean() > 0.9
    assert values(sheet, 1) == list(map(float, cells))


def test_a_long_column_that_may_hold_thousands_is_not_guessed(save, in_blocks):
    (sheet,) = read_sheets(
        save("a;b\n" + "".join(f"x;{n / 1000:.3f}\n" for n in range(1000, 3000)))
    )
    with pytest.raises(Refusal, match="thousands") as refusal:
        values(sheet, 1)
    assert refusal.value.choices == [{"decimal": "."}, {"decimal": ","}]
    assert values(sheet, 1, ",") == list(range(1000, 3000))


def test_a_long_list_of_members_reads_as_a_short_one(save, request):
    rows = (f"{n + 1},1950-03-31,{n:05},{n * 1.25:.2f},{n / 100:.2f}" for n in range(2000))
    path = save("id,dob,code,pension,grade\n" + "\n".join(rows) + "\n2001,1950-03-31,00001,-,A\n")
    short = read_members(path)
    request.getfixturevalue("in_blocks")
    assert_frame_equal(read_members(path), short)
    assert short.iloc[1510, 2:].tolist() == ["01510", 1887.5, "15.10"]


@pytest.mark.parametrize(("other", "expected"), [("0,00053", 1234), ("0.00053", 1.234)])
def test_another_column_proves_the_decimal_mark(save, other, expected):
    (sheet,) = read_sheets(save(f"a;b\n1.234;\n5;{other}\n"))
    assert values(sheet.take([0, 1]), 0) == [expected]


@pytest.mark.parametrize("other", ["3.1", "31.12.2020", "2020.1", "1,2"])
def test_sections_dates_and_footnotes_prove_no_decimal_mark(save, other):
    with pytest.raises(Refusal, match="thousands"):
        values(read_sheets(save(f"a;b\n1.234;{other}\n"))[0], 0)


def test_cells_with_a_unit_are_divided_and_marked(save):
    (sheet,) = read_sheets(save("a;b;c;d\n1,6%;1,6 ‰;1,6;–\n1;2;oops;4"))
    numbers, has_unit = parse_cells(sheet, sheet.codes[1], None, str)
    assert_array_equal(numbers, [0.016, 0.0016, 1.6, np.nan])
    assert has_unit.tolist() == [True, True, False, False]
    assert list(map(is_dash, sheet.row(1))) == [False, False, False, True]
    with pytest.raises(Refusal, match="cell 2: 'oops' is not a number") as refusal:
        parse_cells(sheet, sheet.codes[2], None, "cell {}".format)
    assert refusal.value.arguments == {"labels": {"oops": None}}


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_a_workbooks_percentages_are_exact_under_either_mark(save, decimal):
    def as_percent(book):
        for row, style in enumerate(["0.00%", "0%", "0%", '0.0"%"'], start=2):
            book.active.cell(row, 1).number_format = style

    (sheet,) = read_sheets(save(workbook([["q"], [0.016279], [0.01628], [1], [1.5]], as_percent)))
    assert sheet.row(1) == ["1.6279%"]
    assert values(sheet, 0, decimal) == [0.016279, 0.01628, 1, 1.5]


def test_the_old_excel_format_has_fractions_and_hidden_sheets(save):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    book.add_sheet("A").write(0, 0, 0.015, xlwt.easyxf(num_format_str="0.00%"))
    book.add_sheet("B").visibility = 1
    book.save(buffer := io.BytesIO())
    first, second = read_sheets(save(buffer.getvalue()))
    assert (float(first.row(0)[0]), first.hidden, second.hidden) == (0.015, False, True)


@pytest.mark.parametrize(
    ("stored", "is_known"), [("<v/>", False), ("<v>0</v>", False), ("<v>2</v>", True)]
)
def test_a_formula_that_was_never_calculated_is_named(save, stored, is_known):
    content = repacked(
        workbook([["q"], ["=1+1"], ["=1+1"]]),
        "xl/worksheets/sheet1.xml",
        lambda xml: (
            xml.replace("<v></v>", "<v />").replace("<v/>", "<v />").replace("<v />", stored)
        ),
    )
    (sheet,) = read_sheets(save(content))
    if is_known:
        assert values(sheet, 0) == [2, 2]
        return
    assert sheet.row(1) == [FORMULA] and is_number(FORMULA)
    with pytest.raises(ValueError, match=r"formula.*save"):
        values(sheet, 0)


def test_error_cells_are_neither_zero_nor_missing(save):
    cells = (
        '<t:table-cell t:formula="=1/0" o:value-type="float" o:value="0"><x:p>#DIV/0!</x:p>',
        '<t:table-cell o:value-type="string" o:string-value="" c:value-type="error">'
        "<x:p>#DIV/0!</x:p>",
    )
    rows = "".join(f"<t:table-row>{cell}</t:table-cell></t:table-row>" for cell in cells)
    for content in (ods(rows), workbook([["#DIV/0!"]] * 2)):
        with pytest.raises(Refusal, match="'#DIV/0!' is not a number"):
            values(sheet := read_sheets(save(content))[0], 0)
        assert sheet.rows == [["#DIV/0!"]] * 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda xml: xml[: xml.index("</row>")],
        lambda xml: xml.replace('t="n"><v>1', 't="s"><v>9'),
        lambda xml: xml.replace('r="A1"', 'r="1A"'),
    ],
)
def test_a_damaged_workbook_is_named(save, damage):
    content = repacked(workbook([[1, 2], [3, 4]]), "xl/worksheets/sheet1.xml", damage)
    with pytest.raises(ValueError, match="damaged"):
        read_sheets(save(content))


def test_a_workbook_that_counts_from_1904_keeps_its_dates(save):
    def from_1904(book):
        book.epoch = openpyxl.utils.datetime.MAC_EPOCH

    (sheet,) = read_sheets(save(workbook([[], [None, pd.Timestamp(1950, 3, 31)]], from_1904)))
    assert (sheet.rows, list(sheet.lines), sheet.day_offset) == ([["", "1950-03-31"]], [2], 1462)
    settings = '<t:null-date t:date-value="1904-01-01"/>'
    assert read_sheets(save(ods("", settings=settings)))[0].day_offset == 1462


def test_members_and_assumptions_pass_over_hidden_sheets(save):
    def add_hidden(book):
        old = book.create_sheet("Old", 0)
        old.sheet_state, book.active = "veryHidden", 1
        old.append(["age", "dob"])
        old.append([1, "1900-01-01"])

    with pytest.warns(DataWarning, match="not read: 'Old'"):
        assert read_members(save(workbook([["dob"], ["1950-03-31"]], add_hidden))).shape == (1, 1)
    curve = read_assumption(save(workbook([["term", "rate %"], [1, "3%"], [2, 4]], add_hidden)))
    assert curve["rate %"].tolist() == [0.03, 0.04]


def test_ods_counts_empty_repeats_and_expands_the_others(save):
    rows = """
    <t:table-row t:number-rows-repeated="1000000"><t:table-cell t:number-columns-repeated="16384"/>
    </t:table-row><t:table-row t:number-rows-repeated="2">
    <t:table-cell><o:annotation><x:p>Note</x:p></o:annotation><x:p>85<x:s/>plus</x:p></t:table-cell>
    <t:covered-table-cell/>
    <t:table-cell o:value-type="float" o:value="1.234" t:number-columns-repeated="2"><x:p>1</x:p>
    </t:table-cell><t:table-cell o:value-type="percentage" o:value="0.015"/>
    <t:table-cell o:value-type="date" o:date-value="2020-01-04T00:00:00"/>
    <t:table-cell t:formula="=1"/>
    <t:table-cell t:number-columns-repeated="16000"/></t:table-row>"""
    first, second = read_sheets(save(ods(rows)))
    assert first.rows == [["85 plus", "", "1234e-3", "1234e-3", "1.5%", "2020-01-04", FORMULA]] * 2
    assert first.lines.tolist() == [1_000_001, 1_000_002]
    assert (first.tab, first.hidden, second.hidden) == ("A", False, True)


def test_a_zips_files_become_sheets(save):
    members = {"men.csv": CSV, "women.xlsx": workbook(ROWS), "inner.csv": zipped({"a.csv": CSV})}
    with pytest.warns(DataWarning, match="inner.csv is an archive inside"):
        sheets = read_sheets(save(zipped(members), "both.zip"))
    assert [(s.name, s.tab, s.rows) for s in sheets] == [
        ("both.zip", tab, ROWS) for tab in ("men.csv", "women.xlsx")
    ]
    assert read_sheets(save(zipped({"d/men.csv": CSV})))[0].name == "men.csv"
    with pytest.raises(ValueError, match="holds no table"):
        read_sheets(save(zipped({"a.zip": zipped({"a.csv": CSV})})))


def test_xtbml_is_a_long_table_below_its_name(save):
    (sheet,) = read_sheets(save(xtbml()))
    assert sheet.rows == [["Men"], ["age", "qx"], ["60", "1e-2"], ["61", "125e-3"]]
    assert [sheet.tab for sheet in read_sheets(save(xtbml(tables=2)))] == ["0", "1"]
    with pytest.raises(ValueError, match="read_xtbml"):
        read_sheets(save(xtbml('<ContentType tc="22"/>')))


def test_of_a_select_table_the_ultimate_rates_are_read(save):
    select = (
        '<Table><AxisDef id="Age"/><AxisDef id="Duration"/><Values>'
        '<Axis t="59"><Axis><Y t="1">0.002</Y></Axis></Axis></Values></Table>'
    )
    with pytest.warns(DataWarning, match="ultimate"):
        (sheet,) = read_sheets(save(xtbml(select)))
    assert sheet.rows[1:] == [["age", "qx"], ["60", "1e-2"], ["61", "125e-3"]]


def test_a_surface_keeps_its_levels_and_each_open_age():
    columns = pd.MultiIndex.from_product([["f", "m"], [84, 85]], names=["sex", "age"])
    frame = pd.DataFrame([[0.5, np.nan, 1, 2]], pd.Index([2020], name="year"), columns)
    frame.attrs = joint_attrs({"f": 85, "m": None})
    assert read_sheets(frame)[0].rows == [
        ["", "f", "f", "m", "m"],
        ["year", "84", "85+", "84", "85"],
        ["2020", "5e-1", "", "1", "2"],
    ]
    alone = frame["m"]
    alone.attrs = {"open_age": 85}
    assert read_sheets(alone)[0].row(0) == ["year", "84", "85+"]


def test_a_bare_row_count_is_dropped_unless_it_is_the_ages():
    assert read_sheets(pd.DataFrame({"age": [60]}))[0].rows == [["age"], ["60"]]
    assert read_sheets(pd.DataFrame({2020: [7]}))[0].rows == [["", "2020"], ["0", "7"]]


@pytest.mark.parametrize("kind", ["pandas", "polars", "parquet"])
def test_frames_and_parquet_give_their_exact_values(tmp_path, kind):
    rates = np.random.default_rng(0).random(1000)
    days = np.full(1000, "2020-01-31", "datetime64[ms]")
    columns = {"sex": ["men", None] * 500, "day": days, "age": np.arange(1000.0), "mx": rates}
    source = (
        pytest.importorskip("polars").DataFrame(columns)
        if kind == "polars"
        else pd.DataFrame(columns)
    )
    if kind == "parquet":
        pytest.importorskip("pyarrow")
        source.to_parquet(source := tmp_path / "t")
    (sheet,) = read_sheets(source)
    assert [row[:3] for row in sheet.rows[-2:]] == [
        ["men", "2020-01-31", "998"],
        ["", "2020-01-31", "999"],
    ]
    assert values(sheet, 3) == rates.tolist()
    assert (sheet.codes[:300] >= 0).all() and (sheet.codes[:, 2] >= 0).all()


def test_parquet_names_its_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r"sklmort\[parquet\]"):
        read_sheets(save(b"PAR1\x15\0PAR1"))


def big_parquet():
    pytest.importorskip("pyarrow")
    return pd.DataFrame({"a": np.zeros(1_000_000)}).to_parquet()


def repeated(rows, columns):
    return ods(
        f'<t:table-row t:number-rows-repeated="{rows}"><t:table-cell '
        f't:number-columns-repeated="{columns}"><x:p>1</x:p></t:table-cell></t:table-row>'
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b" " * 20_000_000, 1),
        lambda: zipped({"a.csv": " " * 20_000_000}),
        lambda: zipped({f"{n}.ods": ods(" " * 400_000) for n in range(3)}),
        lambda: ods(" " * 20_000_000),
        lambda: repeated(10**6, 1000),
        lambda: repeated(1, 10**9),
        lambda: "a,b\n" * 20_000 + "," * 20_000 + "c",
        big_parquet,
        lambda: workbook([[1]], lambda book: book.active.cell(10**6, 16_000, 1)),
    ],
    ids=range(9),
)
def test_the_size_limit_holds_before_memory_is_spent(save, monkeypatch, make):
    path = save(make())
    monkeypatch.setenv("SKLMORT_MAX_FILE_MB", "1")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="SKLMORT_MAX_FILE_MB"):
            read_sheets(path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", ["xlsx", "ods", "xtbml"])
def test_entities_are_never_expanded(save, kind, encoding):
    if kind == "xlsx":
        part = "xl/worksheets/sheet1.xml"
        content = repacked(workbook(ROWS), part, lambda xml: (ENTITY + xml).encode(encoding))
    else:
        content = (
            ods("", ENTITY, encoding) if kind == "ods" else (ENTITY + xtbml()).encode(encoding)
        )
    with pytest.raises(ValueError, match="DOCTYPE"):
        read_sheets(save(content))
