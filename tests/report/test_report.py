import hashlib
import shlex
import warnings
from functools import cache
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.pipeline import make_pipeline

from sklmort import (
    DynamicLeeCarter,
    LeeCarter,
    annuity_value,
    death_rates,
    life_expectancy,
    plotting,
)
from sklmort._utils import warn
from sklmort.cli import _report, main
from sklmort.datasets import load_denmark
from sklmort.exceptions import BacktestWarning, DataWarning, ImplausibleForecastWarning
from sklmort.model_selection import RollingOrigin, backtest, rank_models
from sklmort.preprocessing import AgeGrouper, AgeSelector, OldAgeCloser
from sklmort.report import _forecast, _history, _ranking, _switches, _values, make_report
from sklmort.switching import SwitchPosterior
from tests.support import hmd, warns_if

MARKUP = '<script>alert("x")</script> & $\\frac{$ Ł'
MEN = AgeSelector(55).fit_transform(load_denmark("male"))


class Page(HTMLParser):
    """A page's tags, its text, and its tables' rows by the first cell."""

    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.pieces, self.tables, self._open = html, [], [], {}, None
        self.feed(html)
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self._row = []
        elif tag in ("caption", "th", "td"):
            self._open = len(self.pieces)

    def handle_data(self, data):
        self.pieces.append(data)

    def handle_endtag(self, tag):
        text = "".join(self.pieces[self._open :]) if tag in ("caption", "th", "td") else None
        if tag == "caption":
            self._rows = self.tables.setdefault(text, {})
        elif text is not None:
            self._row.append(text)
        elif tag == "tr":
            self._rows[self._row[0]] = self._row[1:]

    def table(self, start):
        return next(rows for caption, rows in self.tables.items() if caption.startswith(start))


def figures(cell):
    words = cell.replace("−", "-").replace("%", "").replace(",", "").split()
    return [float(word) for word in words if word != "to"]


def quick(X, **arguments):
    return Page(make_report(X, **{"model": LeeCarter(), "compare": [], **arguments}))


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time."""
    for module in (_forecast, _history, _ranking, _switches, _values):
        monkeypatch.setattr(module, "picture", lambda *args, **kwargs: [])


@cache
def full_page():
    settings = {"horizon": 20, "level": 0.8, "interest": 0.02, "sex": "male", "random_state": 7}
    X = pd.concat({MARKUP: MEN}, axis=1)
    return quick(X, compare={MARKUP: DynamicLeeCarter()}, title=MARKUP, command=MARKUP, **settings)


def test_page_is_self_contained_and_its_figures_are_described():
    page = full_page()
    assert page.html.isascii() and "url(" not in page.html and "@import" not in page.html
    links = [own[name] for _, own in page.tags for name in ("src", "href") if name in own]
    assert all(link.startswith(("data:", "#")) for link in links)
    images = [own for tag, own in page.tags if tag == "img"]
    assert len(images) == 9 and all(len(image["alt"]) > 20 for image in images)
    assert "could not be computed" not in page.text


def test_names_stay_text():
    page = full_page()
    assert "script" not in {tag for tag, _ in page.tags}
    assert MARKUP in page.table("Backtest") and page.text.count(MARKUP) > 6


def test_life_expectancies_and_annuities_are_those_of_the_paths():
    model = LeeCarter().fit(MEN)

    def expected(value, age, year, **settings):
        n = 20 if settings["basis"] == "period" else 45
        central, paths = model.predict(n), model.simulate(n, random_state=7)
        own, drawn = (value(r, age, year=year, sex="male", **settings) for r in (central, paths))
        return pytest.approx([own, *drawn.quantile([0.1, 0.9])], abs=0.0051)

    by_year, at_65 = full_page().table("Period life"), full_page().table("Values at")["65"]
    assert by_year["2012 observed"][1] == f"{life_expectancy(MEN, 65).loc[2012]:.2f}"
    assert figures(by_year["2032"][0]) == expected(life_expectancy, 55, 2032, basis="period")
    assert figures(at_65[1]) == expected(life_expectancy, 65, 2013, basis="cohort")
    assert figures(at_65[2]) == expected(annuity_value, 65, 2013, interest=0.02, basis="period")
    assert figures(at_65[3]) == expected(annuity_value, 65, 2013, interest=0.02, basis="cohort")
    assert f"Annuity at 65 in 2013, at 2% interest{at_65[3]}" in full_page().text


def test_rates_ranks_and_regimes_are_those_of_the_library():
    page, model = full_page(), LeeCarter().fit(MEN)
    band = model.predict_interval(20, level=0.8).loc[2032].xs(65, level="age")
    expected = 1000 * np.array([model.predict(20).loc[2032, 65], *band])
    assert figures(page.table("Deaths per")["65"][-1]) == pytest.approx(expected, rel=0.005)

    models = {"LeeCarter() – chosen": LeeCarter(), MARKUP: DynamicLeeCarter()}
    for name, row in rank_models(backtest(models, MEN, cv=RollingOrigin(10), level=0.8)).iterrows():
        rank, error, *_, coverage = page.table("Backtest")[name]
        assert (int(rank), error) == (row["rank"], f"{row['log_rmse']:.3f}")
        assert coverage == f"{row['interval_coverage']:.0%}"

    (switch,) = SwitchPosterior().fit(MEN).switch_points_
    assert f"{switch} to 2012" in page.table("Regimes")


def test_icelands_empty_cells_are_counted(no_pictures):
    X = hmd("ISL", "male", years=(2005, None))
    page, rates = Page(make_report(X)), death_rates(X).to_numpy()
    facts = page.table("The data")
    assert facts["Cells with no deaths"][0].startswith(f"{(rates == 0).sum()} (")
    assert facts["Missing cells"][0].startswith(f"{np.isnan(rates).sum()} (")
    assert facts["Open age"] == ["110 and over"]
    assert "could not be computed" not in page.text
    # The default takes zeros by their likelihood; a model of log rates has to fill them.
    filled = "took the rate of their neighbours"
    assert filled not in page.text
    with pytest.warns(ImplausibleForecastWarning, match="in 2131"):
        assert filled in quick(X).text


def test_grouped_ages_in_five_year_periods(no_pictures):
    X = AgeGrouper(5).fit_transform(load_denmark(["female", "male"])).loc[1975::5]
    page = quick(X)
    assert list(page.table("Period life"))[-1] == "2040–2044"
    assert "65–69" in page.table("Deaths per") and "could not be computed" not in page.text


@pytest.mark.parametrize("closure", [None, "open"])
def test_a_closed_last_age_states_its_closure(no_pictures, closure):
    X = AgeSelector(65, 89).fit_transform(MEN)
    page = quick(X, closure=closure)
    expected = life_expectancy(X, 65, closure=closure or "kannisto").loc[2012]
    assert page.table("Period life")["2012 observed"] == [f"{expected:.2f}"]
    assert ("Kannisto" in page.text) == (closure is None)


def test_missing_old_ages_are_flagged_beside_the_headlines(no_pictures):
    X = death_rates(MEN)
    X.loc[:, 85:] = np.nan
    assert "no rate above zero at age 85, 86" in quick(X).text


def test_a_section_that_cannot_be_computed_says_why(no_pictures):
    with (
        pytest.warns(UserWarning, match="revisions could not be computed"),
        pytest.warns(UserWarning, match="--closure open"),
    ):
        page = quick(AgeSelector(55, 64).fit_transform(MEN))
    assert "--closure open" in page.text and page.table("Deaths per")


@pytest.mark.parametrize("n_years", [1, 2, 3, 4])
def test_a_few_years_still_give_a_page(no_pictures, n_years):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        page = quick(MEN.iloc[-n_years:])
    # On three years the band is refused, and what was observed still stands.
    assert "2012 observed" in page.table("Period life")
    assert "Life expectancy at 55 in 2012" in page.text
    assert any(name.startswith("Backtest") for name in page.tables) == (n_years == 4)


@pytest.mark.parametrize(("step", "first"), [(AgeSelector(60), 60), (OldAgeCloser(), 55)])
def test_a_pipeline_may_change_the_ages(no_pictures, step, first):
    X = AgeSelector(55, 89).fit_transform(MEN)
    page = quick(X, model=make_pipeline(step, LeeCarter()), compare=[LeeCarter()])
    assert f"at ages {first} to 89" in page.text and " of 2" in page.text
    assert ("The pipeline changes the data" in page.text) == isinstance(step, OldAgeCloser)
    assert "could not be computed" not in page.text


def test_a_failing_rival_has_no_rank(no_pictures):
    with (
        pytest.warns(BacktestWarning, match="fewer than two origins"),
        pytest.warns(UserWarning, match="failed in 5 of 5"),
    ):
        page = quick(death_rates(MEN), compare={"poisson": LeeCarter(method="poisson")})
    assert page.table("Backtest")["poisson"][0] == "–" and "needs deaths" in page.text


def test_the_printed_command_writes_the_same_page(tmp_path, capsys):
    source, output = tmp_path / "it's <b> & $x.txt", tmp_path / "page.html"
    rows = death_rates(MEN).loc[2000:].stack().items()
    lines = [f"{year} {age}{'+' * (age == 99)} {m} {m} {m}" for (year, age), m in rows]
    source.write_text("\n".join(["Denmark, Death rates", "", "Year Age Female Male Total", *lines]))
    flags = "--sex male --ages 65- --years=-2011 --model lee-carter --set jump_off=observed "
    flags += "--compare 'DynamicLeeCarter()' --horizon 4 --level 0.9 --interest=-0.01 --seed 3 "
    flags += "--closure truncate --title '-A title'"
    assert main(["report", str(source), *shlex.split(flags), "-o", str(output)]) == 0
    printed = capsys.readouterr()
    assert printed.out == "" and "sklmort: backtesting 2 models" in printed.err

    page = Page(output.read_text())
    assert f"{hashlib.sha256(source.read_bytes()).hexdigest()}  {source}" in page.pieces
    assert {name: value for name, (value,) in page.table("Arguments").items()} == {
        "model": "LeeCarter(jump_off='observed')",
        "compare": "DynamicLeeCarter()",
        "horizon": "4",
        "level": "0.9",
        "interest": "-0.01",
        "closure": "truncate",
        "sex": "male",
        "random_state": "3",
    }
    assert page.text.startswith("-A title")
    command = next(piece for piece in page.pieces if piece.startswith("sklmort report"))
    assert main(shlex.split(command)[1:]) == 0
    assert capsys.readouterr().out == page.html


def test_the_readers_flags_and_warnings_reach_the_page(no_pictures, capsys, monkeypatch):
    seen = []

    def load_data(options):
        seen.append(vars(options))
        warn("Two rows were left out.", DataWarning, stacklevel=1)
        return MEN.loc[2005:]

    monkeypatch.setattr(_report, "load_data", load_data)
    flags = "--dataset usa --where 'unit=a = b' --sheet 1 --sheet 2 --per 1000 --model lee-carter"
    assert main(["report", *shlex.split(flags)]) == 0
    printed = capsys.readouterr()
    page = Page(printed.out)
    assert "Two rows were left out." in page.text and "Two rows" in printed.err
    command = next(piece for piece in page.pieces if piece.startswith("sklmort report"))
    assert main(shlex.split(command)[1:]) == 0 and seen[0] == seen[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--horizon 5000", "limit is 1,000"),
        ("--horizon 0", "--horizon"),
        ("--level 95", "--level"),
        ("--interest 3", "--interest"),
        ("--seed=-1", "--seed"),
        ("--compare nothing", "no model"),
        ("-o no/such/folder/page.html", "does not exist"),
        ("-o .", "is a folder"),
    ],
)
def test_bad_arguments_are_refused_before_the_data_are_read(flags, cause, capsys, monkeypatch):
    monkeypatch.setattr(_report, "load_data", lambda options: pytest.fail("read the data"))
    assert main(["report", "--dataset", "denmark", *flags.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_mistake_in_the_model_raises_and_leaves_the_old_file(tmp_path):
    path = tmp_path / "page.html"
    path.write_text("old")
    with pytest.raises(ValueError, match="method"):
        make_report(MEN, model=LeeCarter(method="none"), path=path)
    with pytest.raises(ValueError, match="limit"):
        make_report(MEN.iloc[::5], horizon=300, path=path)
    assert path.read_text() == "old"


def test_the_page_shows_how_the_forecast_has_moved(no_pictures, denmark):
    X = denmark.loc[1995:]
    page = make_report(X, model=LeeCarter(), compare=[], sex="male", horizon=10)
    section = page[page.rindex("How the forecast has moved") :]
    before, after = (
        life_expectancy(LeeCarter().fit(X.loc[:last]).predict(20), 65, year=2022)
        for last in (2007, 2008)
    )
    assert f"{before:.2f}" in section
    assert f"{abs(after - before):.2f}" in section


def bent(shocks=()):
    """Rates that stall until 1975, fall by 3% a year until 2000, and then stall again."""
    years, ages, rng = np.arange(1960, 2020), np.arange(80, 100, 4), np.random.default_rng(0)
    trend = -0.03 * (years.clip(1975, 2000) - 1975) + rng.normal(0, 0.004, len(years)).cumsum()
    logs = (trend + 0.3 * np.isin(years, shocks))[:, None] + 0.1 * (ages - 105)
    return pd.DataFrame(np.exp(logs + rng.normal(0, 0.003, logs.shape)), years, ages)


@pytest.mark.parametrize(("given", "years"), [(None, [1975, 2000]), ([1990], [1990])])
def test_text_tables_and_pictures_agree(no_pictures, monkeypatch, given, years):
    drawn = {}

    def picture(plot, *args, alt, caption, since=None, **kwargs):
        drawn[plot] = plot(*args, ax=Figure().subplots(), **kwargs)
        return []

    for module in (_switches, _values):
        monkeypatch.setattr(module, "picture", picture)
    # The wrong switch year leaves errors so large that the band is refused 44 years on.
    with warns_if(given, UserWarning, "could not be computed. The 95% band"):
        page = quick(bent([2015]), model=LeeCarter(switch_points=given), horizon=3)
    assert f"in {' and '.join(map(str, years))}." in page.text
    regimes = drawn[plotting.plot_regimes]
    assert [key[1] for key in regimes.lines_ if key[0] == "switch"] == years
    legends = [ax.get_legend() for ax in regimes.figure_.axes if ax.get_legend()]
    _, *rows = page.table("Regimes").items()
    assert [f"From {span[:4]}: {pace} a year" for span, (pace,) in rows] == [
        text.get_text() for text in legends[0].texts if text.get_text().startswith("From")
    ]
    assert list(regimes.lines_["shocks"].get_xdata()) == [2015]
    assert page.table("The data")["Shock years"] == ["2015"]
    if given is None:
        assert [row[1] for row in page.table("Chance of").values()][1:] == ["1975", "2000"]

    edge = drawn[plotting.plot_life_expectancy_fan].bands_[0.95].get_paths()[0].vertices
    band = np.unique(edge[edge[:, 0] == 2022, 1])
    assert figures(page.table("Period life")["2022"][0])[1:] == pytest.approx(band, abs=0.0051)


def test_shock_years_are_not_scored_and_reach_no_fit(no_pictures):
    X, shocks = bent([2007, 2015, 2016]), [2007, 2015, 2016]
    models = {"LeeCarter() – chosen": LeeCarter(), "rival": DynamicLeeCarter()}
    page = quick(X, compare={"rival": models["rival"]}, horizon=1)
    origins, held = [2005, 2006, 2008, 2009], {}
    for name, model in models.items():
        errors, inside = [], []
        for origin in origins:
            later = X.loc[origin + 1 : origin + 10].drop(shocks, errors="ignore")
            band = model.fit(X.loc[:origin]).predict_interval(later).to_numpy()
            errors += list((np.log(model.predict(later) / later.values) ** 2).mean(axis=1) ** 0.5)
            inside += list((band[:, :5] <= later.values) & (later.values <= band[:, 5:]))
        _, error, *_, held[name] = page.table("Backtest")[name]
        assert (error, held[name]) == (f"{np.mean(errors):.3f}", f"{np.mean(inside):.0%}")
    assert "without the shock years 2007, 2015 and 2016. The 95% intervals of " in page.text
    assert f"intervals of LeeCarter() held {held['LeeCarter() – chosen']}" in page.text


def test_every_table_and_picture_names_its_population():
    page = full_page()
    own = [name for name in page.tables if not name.startswith(("Backtest", "Is ", "Arg", "Ver"))]
    assert len(own) > 5 and all(name.endswith(f"({MARKUP})") for name in own)
    assert page.html.count(")</figcaption>") == 8


def test_a_last_shock_year_is_in_no_regime_and_leads_are_tested(no_pictures):
    X = death_rates(MEN)
    X.loc[2012] *= 1.3
    page = quick(X, compare=[LeeCarter(jump_off="observed")])
    assert page.table("The data")["Shock years"] == ["2012"]
    assert list(page.table("Regimes"))[-1].endswith("to 2011")
    assert page.table("Chance of a switch")
    assert page.table("Is the lead real?")
