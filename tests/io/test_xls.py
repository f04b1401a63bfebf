"""In Excel's older format, errors look empty and percentages look like fractions."""

from datetime import date

import numpy as np
import pytest

from sklmort.io import read_assumption, read_members, read_table

xlwt = pytest.importorskip("xlwt")

USUAL = 3e-4 + 2.5e-5 * np.exp(0.098 * np.arange(101))
BORN = date(1950, 3, 31)


@pytest.fixture
def save(tmp_path):
    def save(rows, shown="General", from_1904=False):
        book = xlwt.Workbook()
        book.dates_1904, sheet = from_1904, book.add_sheet("2020")
        formats = {float: shown, date: "DD/MM/YYYY"}
        styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in formats.items()}
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell == "#REF!":
                    sheet.row(i).set_cell_error(j, cell)
                else:
                    sheet.write(i, j, cell, styles.get(type(cell), xlwt.Style.default_style))
        book.save(path := tmp_path / "book.xls")
        return path

    return save


@pytest.mark.parametrize("n_ages", [30, 101])
def test_percentages_are_never_divided_twice(save, n_ages):
    rates = USUAL[:n_ages]
    cells = list(enumerate(rates.tolist()))
    np.testing.assert_allclose(read_table(save([["Age", "mx"], *cells], "0.00%")).iloc[0], rates)
    with pytest.raises(ValueError, match="per=1:"):
        read_table(path := save([["Age", "mx (%)"], *cells], "0.00%"))
    np.testing.assert_allclose(read_table(path, per=1).iloc[0], rates)


def test_plain_numbers_under_a_percent_sign_are_divided(save):
    path = save([["Age", "mx (%)"], *enumerate((100 * USUAL).tolist())])
    np.testing.assert_allclose(read_table(path).iloc[0], USUAL)


def test_a_yield_curve_is_never_divided_twice(save):
    with pytest.raises(ValueError, match="fractions"):
        read_assumption(save([["Term", "Rate %"], [1, 0.03], [2, 0.04]], "0%"))
    curve = read_assumption(save([["Term", "Rate %"], [1, 3.0], [2, 4.0]]))
    assert curve["Rate %"].tolist() == [0.03, 0.04]


def test_an_error_among_deaths_is_missing(save):
    rows = [[age, "#REF!" if age == 70 else 1e5 * m, 1e5] for age, m in enumerate(USUAL.tolist())]
    deaths = read_table(save([["Age", "Deaths", "Exposure"], *rows]))["deaths"].iloc[0]
    assert deaths.index[deaths.isna()].tolist() == [70]


@pytest.mark.parametrize("from_1904", [False, True])
def test_members_without_doubtful_cells_are_read(save, from_1904):
    rows = [["DOB", "Pension", "Spouse %", "Notes"], [BORN, 900, 0.5, ""], [BORN, 800, 1.0, "new"]]
    members = read_members(save(rows, "0%", from_1904))
    assert members["birth_date"].dt.date.tolist() == [BORN, BORN]
    assert members["spouse_fraction"].tolist() == [0.5, 1]


def test_empty_cells_and_serial_dates_of_an_ordinary_file_are_read(save):
    rows = [["DOB", "Pension", "Date of death"], [BORN, 900, date(2019, 1, 2)], [18353, 800, ""]]
    members = read_members(save(rows))
    assert members["birth_date"].dt.date.tolist() == [BORN, BORN]
    assert members["death_date"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("row", "from_1904"), [([BORN, 800, "#REF!"], False), ([16891, 800, 400], True)]
)
def test_a_member_with_a_doubtful_cell_is_refused(save, row, from_1904):
    rows = [["DOB", "Pension", "Spouse pension"], [BORN, 900, 450], row]
    with pytest.raises(ValueError, match=r"row 3.*Save it as \.xlsx"):
        read_members(save(rows, from_1904=from_1904))
