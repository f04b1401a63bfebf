"""From administrators' files to a liability in which every row and column is accounted for."""

import inspect
import re
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklmort import annuity_value
from sklmort.actuarial import value_scheme
from sklmort.exceptions import DataWarning
from sklmort.experience import exposure
from sklmort.io import read_members
from tests.support import shared

AGES = np.arange(15, 121)
RATES = pd.concat(
    {
        sex: pd.DataFrame([(level * np.exp(0.1 * AGES)).clip(max=1)] * 110, range(2021, 2131), AGES)
        for sex, level in (("female", 1e-5), ("male", 2e-5))
    },
    axis=1,
    names=["population", "age"],
)
SAME = {"date": "2020-12-31", "interest": 0.03}
HEAD, HER, HIM = "ID,Sex,DOB,Pension", "1,F,1951-01-01,12000", "2,M,1946-01-01,6000"
YOUNG = "2,M,1971-01-01,6000"


def annuity(sex, age, rates=RATES, frequency=12, **terms):
    return annuity_value(rates[sex], age, year=2021, interest=0.03, frequency=frequency, **terms)


HERS, HIS = 12000 * annuity("female", 70), 6000 * annuity("male", 75)


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "members.csv").write_text(text, encoding="utf-8")
        return read_members(tmp_path / "members.csv", **settings)

    return read


def with_columns(headings, hers, his, *others, him=HIM):
    return "\n".join([f"{HEAD},{headings}", f"{HER},{hers}", f"{him},{his}", *others])


@pytest.mark.parametrize(
    "text",
    [
        with_columns("Status", "Retired", "Spouse", "3,M,1948-01-01,9,Dead"),
        with_columns("Member type", "In payment", "Widower", "3,,,,Transferred out"),
        with_columns("Date deceased", "", "2021-06-01", "3,M,1948-01-01,9,2015-01-20"),
        with_columns(
            "Status,DOD", "Pensioner,", "Pensioner,", "3,M,1948-01-01,9,Pensioner,20150120"
        ),
        with_columns("Status,Termination Date", "Retiree,2010-03-31", "Retiree,1998-06-30"),
        with_columns("Status,Date left", "Pensioner,", "Pensioner,", "3,,,9,Commuted,2001-01-01"),
        with_columns("Status,NRD", "Pensioner,2030-01-01", "Pensioner,"),
        with_columns("Surname,NI Number,Address 1", "Dead,AB123456C,1 May 20", "Widow,7,x"),
        "Matricule;Sexe;Date de naissance;Rente mensuelle (€);Statut;Date de sortie;Prénom\n"
        "1;F;01/01/1951;1 000,00;Retraitée;31/03/2010;A\n2;H;01/01/1946;500;Veuf;;B\n"
        "3;H;01/01/1946;500;Décédé;;C",
        "Personalnummer;Geschlecht;Geburtsdatum;Monatsrente;Status;Sterbedatum\n"
        "1;W;01.01.1951;1.000,00;Rentnerin;\n2;M;01.01.1946;500;Rentner;\n"
        "3;M;01.01.1946;500;Verstorben;13.02.2011",
        "Deelnemernummer;Geslacht;Geboortedatum;Pensioen per kwartaal;Status;Achternaam\n"
        "1;V;01-01-1951;3000;Gepensioneerd;A\n2;M;01-01-1946;1500;Weduwnaar;B\n"
        "3;M;01-01-1946;500;Afgekocht;C",
        "ParticipantID,Gender,BirthDate,MonthlyBenefit,SSN\n1,F,1/1/1951,$1000,1\n2,M,1/1/1946,500,2",
    ],
)
def test_administrators_files_give_the_liability_of_the_living(read, text):
    assert value_scheme(read(text), RATES, **SAME).present_value == pytest.approx(HERS + HIS)


def test_a_date_of_leaving_without_a_status_ends_no_pension(read):
    text = with_columns("Date of Leaving", "2010-03-31", "1998-06-30")
    with pytest.warns(DataWarning, match="leaving employment"):
        assert value_scheme(read(text), RATES, **SAME).present_value == pytest.approx(HERS + HIS)
    members = read(text.replace("2010-03-31", ""), columns={"exit_date": "Date of Leaving"})
    assert value_scheme(members, RATES, **SAME).present_value == pytest.approx(HERS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_columns("Status", "Pensioner", "Suspended"), "'Suspended' in row 3.*labels="),
        (with_columns("Status", "Pensioner", "Leaver"), "'Leaver' in row 3"),
        (with_columns("Status", "", "Pensioner"), "empty in row 2"),
        (with_columns("Status", "Pensioner", "Deferred", him=YOUNG), r"ID 2.*retirement_age=65"),
        (with_columns("Status", "Pensioner", "Active"), "retirement age"),
        (with_columns("Status", "Pensioner", "Dependant", him="2,M,2010-01-01,5"), "child"),
        (with_columns("Status,Exit date", "Pensioner,2010-01-01", "Pensioner,"), "leaving_date"),
        (with_columns("Status,DOD", "Pensioner,2010-01-01", "Dead,2010-01-01"), "row 2.*death"),
        (with_columns("Status,Date retired", "Deferred,2010-01-01", "Retired,"), "has started"),
        (with_columns("Status,Retirement date", "Retired,2030-01-01", "Retired,"), "row 2"),
        (with_columns("Died,Date left", "0,2010-01-01", "0,"), "only the employment"),
        (with_columns("Status", "Retired", "Retired", f"{HIM},Dead"), "ID 2.*dead"),
        (f"{HEAD}\n{HER}\n{HIM}\n{HIM}", r"row 3 and 4 \(ID 2\).*tranches=True"),
        (with_columns("Frequency", "Monthly", "Annual"), "pension_per="),
        (with_columns("Spouse pension", "50", "50"), "a share or an amount"),
        (with_columns("Increase", "CPI", "3%"), "tranche 'CPI'"),
        (with_columns("Bridge entitlement", "100", ""), "'Bridge entitlement'.*ignore="),
        (with_columns("Stopped", "", "3 May 2019"), r"'Stopped' \(dates"),
        (with_columns("Kind", "", "Deferred"), r"'Kind' \(statuses"),
        (with_columns("Notes", "", "Wife says he died in May"), "'Notes'"),
        (with_columns("Paid", "Monthly", "Quarterly"), "'Paid'"),
        (with_columns("Held yes/no", "Y", "N"), "'Held yes/no'"),
        (f"{HEAD} (£000)\n{HER}", "no column pension"),
        (f"Ann Smith,1 High Street,{HER}", "^There is no column for birth_date. Name"),
    ],
)
def test_what_is_not_understood_stops_the_run(read, text, message):
    with pytest.raises(ValueError, match=message) as refusal:
        value_scheme(read(text), RATES, **SAME)
    arguments = {*inspect.signature(read_members).parameters}
    arguments |= {*inspect.signature(value_scheme).parameters}
    assert set(re.findall(r"(\w+)=", str(refusal.value))) <= arguments - {"event"}


def test_the_questions_can_be_answered(read):
    text = with_columns("Status,Salary", "P,1", ",2", "3,F,1950-01-01,1,D,3").replace(",F,", ",2,")
    labels = {"P": "pensioner", "": "pensioner", "D": "dead", 2: "female"}
    result = value_scheme(read(text, labels=labels, ignore="salary"), RATES, **SAME)
    assert result.present_value == pytest.approx(HERS + HIS)
    assert result.reconciliation.columns.loc["Salary", "role"] == "ignored"


@pytest.mark.parametrize(
    ("headings", "his", "settings", "deferral"),
    [
        ("Status", "Deferred", {"retirement_age": 65}, 15),
        ("Status,NRA", "Active,60", {"retirement_age": 65}, 10),
        ("Status", "Pensioner", {"retirement_age": 65}, 0),
        ("Status", "Widower", {"retirement_age": 65, "guarantee_years": 0}, 0),
        ("Status,Commencement Date", "Pensioner,2024-01-01", {}, 3),
        ("Commencement Date", "2024-01-01", {}, 3),
        ("Date Retired", "2020-01-01", {"retirement_age": 65}, 0),
    ],
)
def test_a_pension_starts_when_the_status_and_the_dates_say(
    read, headings, his, settings, deferral
):
    result = value_scheme(read(f"{HEAD},{headings}\n{YOUNG},{his}"), RATES, **SAME, **settings)
    assert result.present_value == pytest.approx(6000 * annuity("male", 50, deferral=deferral))


@pytest.mark.parametrize(
    ("heading", "half"),
    [
        *(("Survivor %", half) for half in ("50", "0.5", "50%")),
        *(("Spouse's pension", half) for half in ("3000", "50%")),
    ],
)
def test_a_member_leaves_a_spouses_pension_and_a_widow_does_not(read, heading, half):
    members = read(with_columns(f"Status,{heading}", f"Widow,{half}", f"Pensioner,{half}"))
    widow = {"other_age": 72, "other_rates": RATES["female"], "status": "reversionary"}
    result = value_scheme(members, RATES, **SAME, spouse_fraction=0.9)
    assert_allclose(result.by_member, [HERS, HIS + 3000 * annuity("male", 75, **widow)])


def test_each_status_may_have_its_table_and_spouses_have_the_dependants(read):
    members, heavy = read(with_columns("Status", "Widow", "Pensioner")), (1.5 * RATES).clip(upper=1)
    result = value_scheme(members, {"dependant": heavy, "other": RATES}, **SAME, spouse_fraction=1)
    widow = {"other_age": 72, "other_rates": heavy["female"], "status": "reversionary"}
    expected = [12000 * annuity("female", 70, heavy), HIS + 6000 * annuity("male", 75, **widow)]
    assert_allclose(result.by_member, expected)
    with pytest.raises(ValueError, match=r"row 2.*no table"):
        value_scheme(members, {"pensioner": RATES}, **SAME)
    paths = pd.concat({0: RATES, 1: heavy}, names=["path", "year"])
    on_paths = value_scheme(members, {"dependant": paths, "pensioner": RATES}, **SAME)
    assert_allclose(on_paths.present_value, [HERS + HIS, expected[0] + HIS])


def test_each_pension_is_paid_at_its_own_frequency(read):
    members = read(with_columns("Frequency", "Monthly", "Annual"), pension_per="payment")
    result = value_scheme(members, RATES, **SAME)
    assert_allclose(result.by_member, [12 * HERS, 6000 * annuity("male", 75, frequency=1)])
    assert result.cash_flows.loc[2021] == pytest.approx(150_000, rel=0.01)


def test_tranches_have_their_own_increases_in_rows_or_side_by_side(read):
    expected = HIS + 6000 * annuity("male", 75, increase=0.025)
    by_name = {"increase": {"Old": 0, "New": 0.025}}
    beside = read(f"ID,Sex,DOB,Old,New\n{HIM},6000", columns={"pension": ["Old", "New"]})
    named = read(f"{HEAD},Tranche\n{HIM},Old\n{HIM},New")
    for members, settings in (
        (beside, by_name),
        (named, by_name),
        (read(f"{HEAD},Increase %\n{HIM},nil\n{HIM},2.5"), {}),
        (read(f"{HEAD},Escalation\n{HIM},0%\n{HIM},CPI"), {"increase": {"CPI": 0.025}}),
    ):
        result = value_scheme(members, RATES, **SAME, tranches=True, **settings)
        total = result.reconciliation.summary.loc["total"].iloc[0]
        assert_allclose(total, [1, 12000, expected])
    with pytest.raises(ValueError, match="'Newer'"):
        value_scheme(beside, RATES, **SAME, increase={"Old": 0, "Newer": 0.1})
    drawn = value_scheme(named, RATES, **SAME, tranches=True, random_lifetimes=True, n_paths=5)
    assert drawn.by_member.iloc[0] == drawn.by_member.iloc[1]


@pytest.mark.parametrize("seed", range(5))
def test_what_is_left_out_or_unused_never_changes_the_liability(read, seed):
    rng = np.random.default_rng(seed)

    def people(ids, statuses):
        n, start = len(ids), np.datetime64("1925-01-01")
        columns = {"ID": ids, "Sex": rng.choice(["F", "M"], n), "Status": rng.choice(statuses, n)}
        columns |= {"DOB": start + rng.integers(0, 22_000, n), "Pension": rng.integers(1, 9999, n)}
        return pd.DataFrame(columns | {"Date of leaving": start + rng.integers(3e4, 34e3, n)})

    def words(n):
        return ["Secret " + "".join(rng.choice(list("bcdfg"), 8)) for _ in range(n)]

    def value(table):
        members = read(table.to_csv(index=False))
        return value_scheme(members, RATES, **SAME, retirement_age=65, spouse_fraction=0.5)

    living = people(range(30), ["Pensioner", "Deferred", "Active", "Widow"])
    others = people(range(30, 50), ["Deceased", "Transferred out", "Refunded"])
    table = pd.concat([living, others]).sample(frac=1, random_state=seed)
    table = table.assign(Name=words(50), Address=words(50), Employer=words(50))
    expected, result = value(living).present_value, value(table)
    assert result.present_value == pytest.approx(expected, rel=1e-12)

    account = result.reconciliation
    assert account.columns.index.tolist() == table.columns.tolist()
    assert sorted([*account.members.index, *account.left_out.index]) == list(range(2, 52))
    assert sorted(account.left_out["member_id"]) == list(range(30, 50))
    assert account.left_out["pension"].sum() == others["Pension"].sum()
    assert_allclose(account.summary.iloc[-1], [30, living["Pension"].sum(), expected])
    assert_allclose(account.summary.iloc[:-1].sum(), account.summary.iloc[-1])
    assert not any("Secret" in part.to_csv() for part in vars(account).values())
    unused = account.columns.query("role == 'unused'").index
    assert unused.tolist() == ["Name", "Address", "Employer"]
    changed = table.assign(**{heading: words(50) for heading in unused})
    assert value(changed).present_value == result.present_value


def test_a_line_of_totals_is_listed(read):
    with pytest.warns(DataWarning, match="row 3"):
        result = value_scheme(read(f"{HEAD}\n{HER}\nTotal,,,12000"), RATES, **SAME)
    assert result.reconciliation.left_out["reason"].to_dict() == {3: "a note, a total or a header"}


def study(members):
    counts = exposure(members, start="2015-01-01", end="2017-12-31", by=[])
    return [counts[name].to_numpy().sum() for name in ("deaths", "exposure")]


def test_a_study_reads_the_same_files_by_the_same_rule(read):
    text = (
        "Date de naissance;Date d'adhésion;Date de décès;Date de rachat;Nom\n"
        "1940-01-01;2012-01-01;2017-01-01;;A\n1941-01-01;2012-01-01;;2016-01-01;B\n"
    )
    with pytest.warns(DataWarning, match="Nobody was exposed"):
        assert_allclose(study(read(text)), [1, 3])
    with pytest.raises(ValueError, match=r"'Fin' \(dates"):
        study(read(text.replace("Date de rachat", "Fin")))
    text = (
        "DOB,Pension,Commencement date,Date of leaving,Status,Date of death\n"
        "1940-01-01,1,2012-01-01,1999-01-01,Dead,2017-01-01\n"
        "1940-01-01,1,2016-01-01,1999-01-01,Pensioner,\n"
    )
    assert_allclose(study(read(text)), [1, 4])
    with pytest.raises(ValueError, match="gone, with no exit_date in row 3"):
        study(read(text.replace("Pensioner", "Transferred out")))


def test_the_shared_files():
    def value(name):
        return value_scheme(
            read_members(shared(f"data/members/{name}.csv")), RATES, **SAME
        ).present_value

    for name in ("dead_status", "transferred", "date_deceased", "left_employment", "personal"):
        assert value(name) == pytest.approx(value("clean"), rel=1e-12)
    for name, message in (("repeated", "ID 2"), ("deferred", "retirement age")):
        with pytest.raises(ValueError, match=message):
            value(name)
    assert_allclose(study(read_members(shared("data/members/french.csv"))), [1, 5.5])


def test_a_workbook_of_the_1904_system_counts_its_days_from_then(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = datetime(1904, 1, 1)
    days = (datetime(1950, 3, 14) - book.epoch).days
    for row in (["DOB"], [days], [days + 0.25], [datetime(1950, 3, 14)]):
        book.active.append(row)
    book.save(tmp_path / "members.xlsx")
    assert set(read_members(tmp_path / "members.xlsx")["birth_date"]) == {datetime(1950, 3, 14)}


@pytest.mark.parametrize("zone", ["Europe/Paris", "Australia/Sydney", "America/Toronto", "+02:00"])
def test_a_timestamp_is_the_day_in_its_own_time_zone(tmp_path, zone):
    arrow, polars = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    days = pd.to_datetime(["1950-03-14", "1975-07-01", None])
    frame = pd.DataFrame({"DOB": days.tz_localize(zone), "ID": [1, 2, 3], "Sex": "F"})
    backed = arrow.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype)
    frame.to_parquet(tmp_path / "plain.parquet")
    backed.to_parquet(tmp_path / "backed.parquet")
    dates = backed.assign(DOB=pd.array(days.date, pd.ArrowDtype(arrow.date32())))
    for source in (frame, backed, dates, polars.from_pandas(frame), *tmp_path.iterdir()):
        assert read_members(source)["birth_date"].tolist() == days.tolist()
