"""The meaning of headings, titles and labels, as publishers write them."""

import re

import numpy as np
import pytest

from sklmort.io.tables import _words as words
from sklmort.io.tables._words._vocabulary import lists, phrases
from sklmort.surface import split_name

INF = np.inf


def check(function, cases):
    """Compare a function with texts, written between bars under their meaning."""
    texts = {
        t.strip(): meaning for meaning, text in cases.items() for t in re.split(r"[|\n]", text)
    }
    texts.pop("", None)
    assert {t: function(t) for t, meaning in texts.items() if function(t) != meaning} == {}


def test_headings_of_labels_have_their_role():
    cases = {
        "age": """start_age | Idades Exatas (X) | Row\\Column | AGE: Age | Vollendetes Alter | Età
            Five-Year Age Groups Code | AgeGrpStart | Age (years) | Věk | Ikä | Aldur | ålder | x
            Leeftijd (op 31 december) | Âge x | Single-Year Ages""",
        "year": """Reference date (as of 1 July) | TIME_PERIOD: Time Period | Año | Perioden | År
            Vuosi | REF_DATE | Year Code | Years | Mid-Year""",
        "sex": "Płeć   1-mężcz.  2-kobiety | Kön | KØN | Kjønn | Pohlaví | Sesso | SEX: Sex",
        "place": "Region, subregion, country or area * | Regione | ISO3_code | Entity",
        "part of year": "Week | Month Code | Kalenderwoche | Trimestre | Time (month)",
        "cohort": "Cohort | Year of birth | Triangle | Geburtsjahr | Année de naissance",
        None: """MidPeriod | AgeGrpSpan | Age (days) | Area (km2) | Age-specific death rate
            2020 | Mean age | Age Adjusted Rate | Person years | Anni vissuti | Variant
            Age interval (n)""",
    }
    check(words.role_of, cases)


def test_headings_of_values_have_their_quantity():
    cases = {
        "probability": """Sterbewahrscheinlichkeit [q(x)] | Q (X, N) (Por Mil) | DeathProb
            qx (%) | Probabilidades de Morte entre Duas Idades Exatas Q (X, N) (Por Mil)
            PROBDEATH | 1000qx | Probabilità di morte (per mille) | Prawdo-podobień-stwo zgonu
            Mortality rate (qx) | Quotient de mortalité pour 100 000 | Riesgo de muerte
            Dödsrisker (promille) | qx rate | Sterftekans (kans)
            Death probability between age x and x+1 (qx) | Probability of dying q(x,n) | nqx""",
        "rate": """Deaths: rate per 1000
            12: Age-specific death rate | deaths per 1,000 | (deaths per 1,000) | DEATHRATE
            Age specific death rate (Mx) | Central death rate m(x,n) | Crude Rate | m | Dödstal
            nMx - age-specific death rate between ages x and x+n | Gestorbene je 1 000 Einwohner""",
        "survivors": """lx | l(x) | l ( X ) | NumberOfLives | Überlebende [l(x)] | SURVIVORS
            lx no. | Number left alive at given exact age (lx) | Sopravviventi
            Liczba dożywa-jących""",
        "expectancy": """LifeExp | LIFEXP | ex | Expectativa de Vida à Idade X E(X)
            Speranza di vita""",
        "deaths": """Deaths¹ | Deaths (thousands) | Deaths (Dx) | Óbitos | Zemřelí | Antal döda
            Death | Deces""",
        "exposure": "Exposure (Ex) | Person-years | Risktid | Central exposed to risk",
        "population": """Population (1 January) | Ludność | Población | Bevoelkerung | Pop
            Bevolking (x 1 000) | Population au 1er janvier | Mid-year population
            Väestö 31.12.""",
        "other": """Lx | nLx | L (X, N) | Gestorbene [d(x)] | Óbitos D (X, N) | PYLIVED
            NUMBERDYING | Probability of surviving between exact ages (px)
            Probabilità prospettive di sopravvivenza
            Margin of error of the death probability (m.e.(qx)) | Defunciones teóricas | log mx
            Person-years lived between exact age (Lx) | Ludność stacjonar-na | Lx no.""",
        "": "OBS_VALUE | Mortality rate | Anzahl | number",
        None: """Deaths (COVID-19) | Deaths MX | Deaths (%) | Infant deaths | 0.5 | Birth rate | Sex
            Deaths ratio | Population density | Employee | dths | per 1000""",
    }
    check(words.quantity_of, cases)


def test_units_are_bare_words():
    cases = {
        True: "no. | rate | years | Ziffer | Anzahl | Jahre | % | persons | number | (thousands)",
        False: "Age | Death rate | 1000 | Year | qx (%)",
    }
    check(words.is_unit, cases)


def test_labels_have_their_sex():
    cases = {
        "male": """1: Males | SEX_MLE | MLE | muži | Män | Mænd | Maend | Miehet | Karlar
            Homens | M""",
        "female": "FMLE | Ženy | Femmine | Naiset | Konur | Kvinnor | M: Mujeres | K",
        "total": "Maschi e femmine | Ambos sexos | BTSX | Totaal mannen en vrouwen | Yhteensä | _T",
        None: "Mlae | H | 1 | Isle of Man | Male deaths",
    }
    check(words.sex_of, cases)


def test_a_sex_is_split_from_the_rest_as_written():
    cases = {
        ("male", "Úmrtnostní tabulky"): "Úmrtnostní tabulky - muži",
        ("male", "Death"): "DeathMale",
        ("female", "Lx"): "Lx - Sex: female | Lx (females) | Lx_f | female_Lx",
        ("total", ""): "Maschi e femmine | Total",
        ("male", ""): "Mężczyźni | männlich",
    }
    check(words.split_sex, cases)
    for text in (
        "Deaths of men and women",
        "Isle of Man",
        "Speranza alla nascita",
        "âge donné",
        "M",
    ):
        assert words.split_sex(text) == (None, text)


def test_foreign_words_for_the_sexes_leave_names_of_places_alone():
    assert [split_name(name)[0] for name in ("Kona", "Mies", "Isle of Man")] == [None] * 3


@pytest.mark.parametrize(
    ("codes", "sexes"),
    [
        *[(pair, "mf") for pair in ("HM", "HF", "MF", "MK", "MW", "MŽ", "MN", "mf")],
        *[(three, "mft") for three in ("HMT", "MFB", "MKO")],
        *[("M", "m"), ("F", "f"), ("MT", "mt"), ("MFU", "mf"), ("MFO", "mf")],
        *[(codes, None) for codes in ("MV", "HMF", "DNMC", "H", "AB", "")],
    ],
)
def test_letters_are_read_as_a_set(codes, sexes):
    names = {"m": "male", "f": "female", "t": "total"}
    expected = sexes and {code: names[sex] for code, sex in zip(codes, sexes, strict=False)}
    assert words.sexes_of_letters(set(codes)) == expected


def test_age_labels_have_their_span():
    cases = {
        (0, 1): """In 1st year | Aged under 1 | unter 1 Jahr | AGELT1 | Á 1. ári | Moins d'un an
            Y_LT1:Less than 1 year | Menores de 1 año | < 1 year""",
        (0, 5): "Age 0 - 4 | A04: 0-4 | 0 tot 5 jaar | fino a 4 anni | [0,5) | Y0T4 | Y_LE4",
        (1, 5): "Aged 1 to 4 | 1 bis unter 5 | AGE1-4 | 1 à 4 ans | 1 bis unter 5 Jahre | 01-04",
        (5, 10): """De 5 a 9 años | van 5 tot 9 jaar | 5–9 lat | 5-9 år | 0509: 5-9 | 5-9¹
            YEARS05-09""",
        (85, INF): """85 ou mais | 85 et plus | 85 y más | 85+ år | AGE85PLUS | 85 and older | 85 -
            85 Jahre und mehr | 85 y más años | 85 anni e più | 85 jaar of ouder | 85 lat i więcej
            85 ára og eldri | Aged 85 and over | 85 years of age and over | ≥85""",
        (words.FOLLOWING, INF): "Y_OPEN | Y_OPEN:Open-ended age class",
        None: """2020 | 1: Males | 999: All ages | over 85 | 6 months | 0.5 | -1 | (5) | Year 1
            5% | 2024-04-01 00:00:00 | 04-Jan | Oct-14 | 01/04/2024 | 9-5 | 2018-20 | x 1000
            1,5 Jahre""",
    }
    check(words.ages_of, cases)
    for label in ("7 Jahre", "7 ans", "7 años", "7 ára", "7-Jährige", "Y7: 7 years", "7 år"):
        assert words.ages_of(label) == pytest.approx((7, np.nan), nan_ok=True)


def test_an_age_is_found_within_a_heading():
    cases = {
        ("10-14 years old", "(deaths per 1,000)"): "10-14 years old (deaths per 1,000)",
        ("5-9", "Deaths"): "Deaths - Age: 5-9",
        ("Age: 0", "Deaths Variant: estimates"): "Deaths - Age: 0 - Variant: estimates",
        ("85+", "Deaths"): "Deaths 85+ | Deaths (85+)",
        None: """Deaths 5 | Deaths per 100 | qx x 100 | Deaths 2018-20 | Table 1-4 | 5-9
            Deaths 2020 | 5-year average | Deaths over 85 years | Ratio 0-14 to 15-64
            Deaths 1-11 months | Deaths before age 5""",
    }
    check(words.ages_in, cases)


def test_dates_give_back_the_age_groups_that_they_were():
    cases = {
        "1-4": "2024-04-01 | 2024-01-04 00:00:00 | 04-Jan | 1-Apr | 01/04/2024 | 01. Apr | 1-kwi",
        "5-9": "2024-09-05 | 9-May | 05-sept | 05.09.2024",
        "10-14": "Oct-14 | 2014-10-01 | 14-Oct | Okt 14 | 2024-10-14 | ott-14 | paź.14",
        "5-14": "May-14 | 2014-05-01",
        "1-14": "Jan-14",
        None: "2020-01-01 | 2020-12-31 | 2020-07-01 | 1-4 | 1.4 | Total | 15-Mar",
    }
    check(words.ages_of_date, cases)


def test_year_labels_have_their_ends():
    cases = {
        (2018, 2020): "2018/20 | 2018/2020 | 2018-20 | 2018 to 2020 | 2018–2020 | 2018:2020",
        (2010, 2012): "2010/12",
        (2020, 2020): """2020JJ00 | 2020: 2020 | 31.12.2020 | 1 January 2020 | 2020 [YR2020]
            X2020 | 2020¹ | 2020 1) | Jahr 2020 | 2020-01-01 | 1er janvier 2020
            2020 (provisional) | 2020.0 | July 1, 2020""",
        None: """2020-03 | 2020M03 | 2020Q1 | 2020-W05 | 2020KW01 | 2020MM03 | 2011-12 | March 2020
            2020 (week 3) | 2020.5 | 85 | 1000: Total | 2020/03 | 01/04/2024 | 0.2020""",
    }
    check(words.years_of, cases)


def test_a_year_is_found_within_a_text_but_not_in_its_publication():
    cases = {
        "2018/20": "Tafel 2018/20 M",
        "2017 to 2019": "National life tables, 2017 to 2019",
        "2017-2019": "Death rates per 100,000, 2017-2019",
        "2020": """deathprob2020.csv | Population on 1 January 2020 | Bevölkerung am 31.12.2020
            Life table 2020, released 23 September 2021 | Deaths 2020 (12.03.2022)""",
        None: """See ucd.html#2014-Revision. | https://example.org/2020/table | Updated 1 July 2024
            Norway, Deaths, Last modified: 01 Aug 2024;  Methods Protocol: v6 (2017) | 2019 and 2020
            deaths_2024-03-15.csv | Deaths 2020M03 | © Destatis 2023""",
    }
    check(lambda text: words.year_in([text]), cases)


def test_source_lines_are_told_from_titles():
    cases = {
        True: """Source: ONS 2021 | Quelle: Destatis | © Statistisches Bundesamt | Źródło: GUS
            Data extracted on 3 May 2024 | See www.ssb.no | Stand: 12.03.2024
            Last updated 2023""",
        False: """Life tables 2018-2020 | Deaths by source of report | Stand 31.12.
            Norway, Deaths (period 1x1), Last modified: 01 Aug 2024""",
    }
    check(words.is_source_line, cases)


def test_scales_are_read_and_a_radix_is_none():
    cases = {
        100_000: """per 100,000, 2017-2019 | pour 100 000 | na 100 tys. ludności | pr. 100.000
            per 100k""",
        1000: """Por Mil | per mille | je 1 000 | na 1000 | promille | x 1000 | ‰ | 1000qx
            qx x 1000 | per 1,000, 0-4 years | 1 000 asukasta kohti | per thousand""",
        100: "qx (%)",
        0.001: """Table 3 (thousands) | in 1000 | tys. | milliers | miles | Bevolking (x 1 000)
            Pop ('000)""",
        None: """of 100,000 born alive | per 100,000 born alive | at 2.3 percent interest
            95% CI | square miles | De 0 a 100 años | 1000 | 1 in 1000 | 100 tys. | 100,000
            per 1000000000""",
    }
    check(words.scale_in, cases)


def test_titles_date_a_population():
    cases = {
        "mid-year": "as of 1 July | Average annual population | stan w dniu 30 VI | Medelfolkmängd",
        "january": """au 1er janvier | Popolazione al 1° gennaio | a 1 de enero | demo_pjan
            1.1.2020 | Norway, Population size, Last modified: 01 Jul 2024; Methods Protocol: v6""",
        "december": "am 31.12. | stan w dniu 31 XII | k 31. 12. 2020 | December 31",
        None: "Table 1.1. Population | Updated 1 July 2024 | 11 January | Tab. 1.7. Deaths",
    }
    check(lambda text: words.date_in([text]), cases)


def test_titles_name_a_quantity():
    cases = {
        "probability": "Quotients de mortalité par âge | Sterftekansen | mortality probabilities",
        "rate": "Tasas de mortalidad por edad | Zgony na 1000 ludności | NOR.Mx_1x1.txt",
        "deaths": "Gestorbene: Deutschland, Jahre | Kuolleet iän mukaan",
        "population": "Folkmängden efter ålder | Average annual population",
        "survivors": "Survivors by age | Überlebende",
        None: "Sterbetafel | Survival probabilities | Mortality statistics",
    }
    check(lambda text: words.quantity_in([text]), cases)


def test_titles_by_cohort():
    cases = {
        True: "Deaths by year of birth (age reached) | Décès par âge atteint | Kohortensterbetafel",
        False: "Period and cohort life tables | Deaths by age",
    }
    check(words.is_by_cohort, cases)


def test_totals_and_unknown_ages_are_aggregates():
    cases = {
        True: "Column Total | TOT: All ages | Not Stated | unknown | Todas las edades | Celkem",
        False: "85+ | 0 | Totnes | Males",
    }
    check(words.is_aggregate, cases)


@pytest.mark.parametrize(
    ("group", "function", "names"),
    [
        ("role", words.role_of, ["age", "year", "sex", "place", "part of year", "cohort"]),
        ("sex", words.sex_of, ["female", "male", "total"]),
        ("quantity", words.quantity_of, ["probability", "rate", "expectancy", "survivors"]),
        ("quantity", words.quantity_of, ["deaths", "exposure", "population", "other"]),
    ],
)
def test_no_language_takes_a_word_from_another(group, function, names):
    written = {name: "|".join(phrases(f"{group}.{name}")) for name in names}
    written = {name: re.sub(r"\* year", "five year", text) for name, text in written.items()}
    check(function, {name: text.replace("#", "1") for name, text in written.items()})


def test_every_language_has_twelve_months():
    assert {len(language) for language in lists("months")} == {12}
