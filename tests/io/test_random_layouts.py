"""Random surfaces, written in random layouts, languages and encodings, are never misread."""

import csv
import warnings
from typing import NamedTuple

import numpy as np
import openpyxl
import pandas as pd

from sklmort import death_rates
from sklmort.io import read_table


class Language(NamedTuple):
    year: str
    age: str
    sex: str
    male: str
    female: str
    deaths: str
    people: str
    total: str
    group: str
    last: str
    source: str
    encoding: str


LANGUAGES = [
    Language(*line.split("|"))
    for line in """\
Year|Age|Sex|Males|Females|Deaths|Population|Total|{} to {} years|{} and over|Source|cp1252
Jahr|Alter|Geschlecht|männlich|weiblich|Gestorbene|Bevölkerung|Insgesamt|{}-{} Jahre\
|{} und mehr|Quelle|cp1252
Année|Âge|Sexe|Hommes|Femmes|Décès|Population|Ensemble|{} à {} ans|{} ans ou plus|Source|cp1252
Año|Edad|Sexo|Hombres|Mujeres|Defunciones|Población|Total|De {} a {} años|{} y más|Fuente|cp1252
Ano|Idade|Sexo|Homens|Mulheres|Óbitos|População|Total|{} a {} anos|{} ou mais|Fonte|cp1252
Anno|Età|Sesso|Maschi|Femmine|Decessi|Popolazione|Totale|{}-{} anni|{} e oltre|Fonte|cp1252
Jaar|Leeftijd|Geslacht|Mannen|Vrouwen|Overledenen|Bevolking|Totaal|{}-{} jaar\
|{} jaar of ouder|Bron|cp1252
Rok|Wiek|Płeć|Mężczyźni|Kobiety|Zgony|Ludność|Ogółem|{}-{} lat|{} i więcej|Źródło|cp1250
Rok|Věk|Pohlaví|Muži|Ženy|Zemřelí|Počet obyvatel|Celkem|{}-{} let|{} a více|Zdroj|cp1250
År|Ålder|Kön|Män|Kvinnor|Döda|Folkmängd|Totalt|{}-{} år|{}+ år|Källa|cp1252
Vuosi|Ikä|Sukupuoli|Miehet|Naiset|Kuolleet|Väestö|Yhteensä|{} - {}|{}+|Lähde|cp1252
Év|Kor|Nem|Férfi|Nő|Halálozás|Népesség|Összesen|{}–{} éves|{} felett|Forrás|cp1250""".splitlines()
]
N_FILES = 150


def random_counts(rng):
    """Deaths and people by (sex, year, age); counts near 2,000 can pass for years."""
    years = 1990 + rng.integers(25) + np.arange(rng.integers(1, 5))
    first = rng.integers(60)
    ages = [np.r_[0, 1, 5:90:5], np.arange(first, first + 9), np.arange(40, 90, 5)][rng.integers(3)]
    index = pd.MultiIndex.from_product(
        [["male", "female"], years, ages], names=["sex", "year", "age"]
    )
    people = rng.integers(*[(1990, 2030), (10**4, 10**7)][rng.integers(2)], len(index))
    rates = 2e-3 + 5e-5 * np.exp(0.09 * index.get_level_values("age").to_numpy())
    return pd.DataFrame({"deaths": rng.poisson(people * rates) + 1, "people": people}, index)


def random_rows(counts, words, rng):
    """Share sex, year, age and quantity out among blocks, rows and headings."""
    ages = counts.index.unique("age").tolist()
    plain = rng.random() < 0.5
    ends = dict(zip(ages, np.subtract(ages[1:], 1), strict=False))
    names = {
        a: a if ends.get(a) == a else ("{}-{}" if plain else words.group).format(a, ends.get(a))
        for a in ages
    }
    names[ages[-1]] = ("{}+" if plain else words.last).format(ages[-1])
    values = counts.rename(columns={"deaths": words.deaths, "people": words.people})
    if rng.random() < 0.5:
        per = rng.choice([1, 1000])
        values = (per * counts["deaths"] / counts["people"]).to_frame(
            "mx" if per == 1 else "mx per 1000"
        )
    values = values.rename({"male": words.male, "female": words.female}, level="sex").rename(
        names, level="age"
    )
    cells = (
        values.rename_axis(columns="quantity").stack(future_stack=True).reset_index(name="value")
    )

    places = {"age": rng.choice(["row", "across"], p=[0.8, 0.2]), "quantity": "across"}
    places["year"] = rng.choice(["row", "across", "block"]) if places["age"] == "row" else "row"
    places["sex"] = rng.choice(["row", "across", "block"])
    by = {
        where: [str(k) for k in rng.permutation([k for k in places if places[k] == where])]
        for where in ("row", "across", "block")
    }
    is_merged, is_sparse, repeats_header, has_total = rng.random(4) < [0.5, 0.3, 0.5, 0.4]

    def in_order(frame, keys):
        ranks = frame[keys].apply(
            lambda column: pd.factorize(cells[column.name])[1].get_indexer(column)
        )
        return frame.loc[ranks.sort_values(keys).index]

    def once(labels):
        return [
            [
                "" if n and one[: k + 1] == labels[n - 1][: k + 1] else one[k]
                for k in range(len(one))
            ]
            for n, one in enumerate(labels)
        ]

    across, down = (
        in_order(cells[by[w]].drop_duplicates(), by[w]).to_numpy(dtype=object).tolist()
        for w in ("across", "row")
    )
    header = [
        [""] * len(by["row"]) + list(level)
        for level in zip(*(once(across) if is_merged else across), strict=True)
    ]
    header[-1][: len(by["row"])] = [getattr(words, key) for key in by["row"]]
    rows = [[f"{words.source}: 2024"], []] if rng.random() < 0.4 else []
    for number, (label, block) in enumerate(
        cells.groupby(by["block"] or [np.zeros(len(cells))], sort=False)
    ):
        known = block.set_index(by["row"] + by["across"])["value"].to_dict()
        section = [[" ".join(map(str, label))]] if by["block"] else []
        rows += [[], *section, *header] if repeats_header else [*header * (number == 0), *section]
        body = [[known[*one, *other] for other in across] for one in down]
        rows += [
            [*one, *row] for one, row in zip(once(down) if is_sparse else down, body, strict=True)
        ]
        if has_total and by["row"] == ["age"]:
            rows.append([words.total, *np.sum(body, axis=0).tolist()])
    return [*rows, [], [f"{words.source}: 2014 Revision"]] if rng.random() < 0.4 else rows


def save(rows, folder, words, rng):
    if rng.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path := folder / "table.xlsx")
        return path
    delimiter, encoding = (
        rng.choice([",", ";", "\t"]),
        rng.choice(["utf-8", "utf-8-sig", "utf-16", words.encoding]),
    )
    mark = "," if delimiter == ";" else "."
    with open(path := folder / "table.csv", "w", encoding=str(encoding), newline="") as file:
        text = [
            [
                repr(c).removesuffix(".0").replace(".", mark) if isinstance(c, float) else c
                for c in row
            ]
            for row in rows
        ]
        csv.writer(file, delimiter=str(delimiter)).writerows(text)
    return path


def outcome(seed, folder):
    rng = np.random.default_rng(seed)
    counts, words = random_counts(rng), LANGUAGES[seed % len(LANGUAGES)]
    path = save(random_rows(counts, words, rng), folder, words, rng)
    try:
        with warnings.catch_warnings(action="ignore"):
            X = death_rates(read_table(path, sex=["male", "female"]))
    except ValueError as error:
        return f"refused: {error}"
    for sex in ("male", "female"):
        truth = (counts["deaths"] / counts["people"])[sex].unstack()
        pd.testing.assert_frame_equal(
            X[sex], truth, rtol=1e-12, check_index_type=False, obj=f"seed {seed}"
        )
    assert X.attrs == {"open_age": truth.columns[-1]}
    return "equal"


def test_a_random_layout_reads_back_equal_or_is_refused(tmp_path):
    outcomes = [outcome(seed, tmp_path) for seed in range(N_FILES)]
    # Hungarian is not in the vocabulary; in the other languages a refusal should be rare.
    assert outcomes.count("equal") > 0.85 * N_FILES
