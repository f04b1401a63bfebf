"""The words of administrators' files: statuses, periods, and columns that may matter."""

import re
from collections.abc import Collection, Hashable
from typing import Any

import pandas as pd

from sklmort._utils import argument, argument_for_each, list_words
from sklmort.surface import plain_words

MEMBER_COLUMNS = (
    *("birth_date", "member_id", "sex", "population", "status", "died", "death_date"),
    *("entry_date", "exit_date", "leaving_date", "commencement_date", "retirement_date"),
    *("normal_retirement_date", "retirement_age", "pension", "frequency", "tranche"),
    *("increase", "revaluation", "guarantee_years", "expiry_date"),
    *("spouse_fraction", "spouse_pension", "spouse_birth_date", "spouse_sex"),
)
# Tranches that stand side by side are the columns "pension: NAME".
TRANCHE = "pension: "

# Left out on purpose: "D" (dead or deferred), "Leaver" and "Terminated" (deferred or gone),
# "Suspended" (it may resume) and "Child" (it is not for life).
_STATUSES = {
    "pensioner": r"(current |ill health |early |normal )?(pensioner|retiree|retired|retirement)"
    r"|(pension )?in pay(ment)?|annuitant|retraitee?|rentier|rentiere|(alters)?rentner(in)?"
    r"|pensionar(in)?|pensioniert|gepensioneerde?|ouderdomspensioen",
    "deferred": r"(deferred|preserved)( pensioner| pension| vested)?|paid up|differee?"
    r"|(terminated|term) vested|vested (terminated|term|termination)|rente differee"
    r"|unverfallbar( ausgeschieden)?|ausgeschiedener anwarter|slaper|gewezen deelnemer|premievrij",
    "active": r"active?|actif|contributing|contributor|in service|employee|cotisante?|aktiver?"
    r"|aktiver anwarter|actief|actieve deelnemer",
    "dependant": r"(adult )?depend[ae]nt( pensioner)?|widow(er)?|widow er|(surviving )?spouse"
    r"|(civil )?partner|survivor|beneficiary|veuf|veuve|conjointe?( survivante?)?|reversion"
    r"|reversataire|witwer?|hinterbliebener?|weduwe|weduwnaar|nabestaande|partnerpensioen",
    "dead": r"dead|deceased( pensioner)?|(died|death)( in (service|deferment|retirement))?"
    r"|decedee?|deces|verstorben|gestorben|tot|overleden",
    "gone": r"gone|transfer(red)? out|transferred|(fully |trivially )?commuted|refund(ed)?"
    r"|(trivial|full) commutation|cashed out|cash ?out|lump sum paid|paid out|bought out"
    r"|no (further )?liability|lapsed?|surrender(ed)?|transferee?|rachetee?|resiliee?"
    r"|abgefunden|ubertragen|afgekocht|overgedragen|uitgaande waardeoverdracht",
    "alive": r"alive|living|in ?force|vivante?|lebend|in leven",
}
STATUSES = tuple(_STATUSES)
# The periods, and how many make a year.
PERIODS = {"year": 1, "half-year": 2, "quarter": 4, "month": 12, "fortnight": 26, "week": 52}
PERIOD_WORDS = {
    2: r"(half|semi) ?(year(ly)?|annual(ly)?)|semestriel(le)?|halbjahrlich|halfjaarlijks",
    13: r"(4|four) ?weekly|lunar( monthly)?",
    24: r"semi ?monthly",
    26: r"fortnight(ly)?|(bi|2|two) ?weekly",
    4: r"quarter(ly)?|trimestriel(le)?|vierteljahrlich|kwartaal|quartals?|qtr(ly)?|qtly",
    12: r"month(ly)?|mn?th(ly)?|mo|p ?c? ?m|mensuel(le)?s?|mois|monat(liche?|l|s)?|mtl"
    r"|maand(elijkse?)?|mnd|mensual|mensile|mensal|miesieczna",
    52: r"week(ly)?|wk(ly)?|p ?w|hebdomadaire|wochentlich|wekelijks",
    1: r"annual(ly|i[sz]ed)?|year(ly)?|annum|p ?a|annuel(le)?|jahr(liche?|es)?|jaar(lijkse?)?",
}

# These three are searched for in a heading's letters.
_OF_LEAVING = re.compile(
    r"death|dead|died|deceas|deces|sterbe|verstorb|overl[ie]|exit|leav|transfer|ceas|cessation"
)
_PERSONAL = re.compile(
    r"(names?|naam|initials|voorletters|salutation|anrede|civilite|add?res(se?)?|street|straat"
    r"|stra(ss|ß)e|town|plaats|county|province|country|post(al)?code|codepostal|zip(code)?"
    r"|postleitzahl|phone|mobile|telefo+n|mail|nationalinsurance|socialsecurity|iban|sortcode"
    r"|number|num|(?<!yes)no|nr|nummer|ref|reference|(?<!pa)(?<!val)id)(line)?\d*$|^numero"
    r"|^((pre)?nom(de.*)?|(job)?title|city|ville|(wohn)?ort|plz|tel|ni|ssn|sin|nas|nir|bsn"
    r"|(current)?age)$"
)
_OF_BENEFITS = re.compile(
    r"stat(us|ut)|pensio|rente|benefit|annuit|amount|montant|betrag|bedrag|freq|zahlweise|increas"
    r"|escalat|index|reval|spouse|surviv|marit|married|retire|guarant|tranche|gmp|lump|suspen"
    r"|option|election|formof|pay(ment|able)|^form$|reversion|currency"
)
# What a form of pension is called, in a cell's words.
_FORMS = re.compile(
    r"\b(joint|survivors?|j s|[jq]+sa?\d*|(single|for) life|life (only|annuity)|certain|guaranteed"
    r"|reversi\w+|temporary|bridging|suspended|married|lump sum|tijdelijk|befristet|temporaire)\b"
)
_DATE = re.compile(r"\d{1,4}[-/. ]+(\d\d?|[^\W\d]{3,9})[-/. ]+\d{2,4}\b|\w{3,9} \d\d?, \d{4}")
_NUMBER = re.compile(r"\W*(?:[A-Z]{3} )?\d[\d\W]*(?:e-?\d+|[A-Z]{3})?")
_ENDED = re.compile(r"\b(dead|died|deceased|d[eé]c[eé]d[eé]e?|verstorben|overleden|transferred)\b")
_SAMPLE = 200


def status_named(words: str) -> str | None:
    """Return the status that plain words stand for as a whole."""
    words = re.sub(r"^(member|participant) | (member|participant)$", "", words)
    return next((s for s, usual in _STATUSES.items() if re.fullmatch(f"({usual})s?", words)), None)


def frequency_named(words: str) -> int | None:
    """Return the payments a year that plain words stand for as a whole."""
    return next((n for n, usual in PERIOD_WORDS.items() if re.fullmatch(usual, words)), None)


def is_member_column(name: Hashable) -> bool:
    """Whether the name is that of a role."""
    return name in MEMBER_COLUMNS or str(name).startswith(TRANCHE)


def refuse_unread_columns(
    members: pd.DataFrame, *, benefits: bool, used: Collection[Hashable] = ()
) -> None:
    """Ask about each column without a role that may say who is a member, or what they are paid."""
    doubts = {
        str(name).removesuffix(" (unused)"): doubt
        for name, values in members.items()
        if not is_member_column(name) and name not in used
        if (doubt := _doubt(plain_words(str(name)).replace(" ", ""), values, benefits))
    }
    if doubts:
        named = list_words((f"{name!r} ({doubt})" for name, doubt in doubts.items()), 20)
        raise ValueError(
            f"What is {named}? It has no role, and could change the result. When the members are "
            f"read, give its role, as in {argument_for_each('columns', {'ROLE': 'HEADING'})}, "
            f"or leave it out with {argument('ignore', list(doubts))}. The roles are "
            f"{', '.join(MEMBER_COLUMNS)}."
        )


def _doubt(letters: str, values: pd.Series, benefits: bool) -> str | None:
    if values.isna().all():
        return None
    if _OF_LEAVING.search(letters):
        return "about deaths or exits"
    if _PERSONAL.search(letters) and not re.search("stat(us|ut)|date", letters):
        return None
    is_number = values.dtype.kind in "fiub"
    distinct: Any = [] if is_number else values.dropna().astype(str).unique().tolist()
    sample = [text for text in distinct[:_SAMPLE] if text.strip()]
    if any(map(_DATE.match, sample)) or re.search(r"^date|(?<!up)date$|datum", letters):
        return "dates"
    words = list(map(plain_words, sample))
    kinds = set(map(status_named, words))
    if {"dead", "gone"} & kinds or _ENDED.search("\n".join(distinct).lower()):
        return "statuses"
    if not benefits:
        return None
    if kinds - {None}:
        return "statuses"
    if is_number or any(map(_NUMBER.fullmatch, sample)):
        return "numbers"
    if _OF_BENEFITS.search(letters) or any(frequency_named(w) or _FORMS.search(w) for w in words):
        return "about benefits"
    return "codes" if words and max(map(len, words)) <= len("yes") else None
