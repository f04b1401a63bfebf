"""The role of each column of members, by its heading in English, French, German or Dutch."""

import re
from collections.abc import Hashable, Mapping, Sequence

from sklmort._utils import argument, argument_for_each, list_words
from sklmort.actuarial import MEMBER_COLUMNS, PERIOD_WORDS
from sklmort.surface import plain_words

Columns = Mapping[str, str | Sequence[str]]
Roles = dict[Hashable, str]


def _dated(events: str) -> str:
    return rf"({events})s?(date|dt|datum|tag|on|am)|(date|dt|datum)(of|de|du|d|van)?({events})"


_BIRTH = rf"dob|born|birthday|geboren|neele|{_dated('birth|born|naiss(ance)?|geb(urt|oorte)?')}"
_SEX = r"sexe?|gender|mf|genre|geschlecht|geslacht"
_SPOUSE = r"(spouse|partner|depend[ae]nt|survivor|widow(er)?|beneficiary|conjoint|ehegatten?)s?"
_PENSION = (
    r"(current|gross|total|accrued)*(pension|benefit|annuity)(amount|amt|inpayment)?"
    r"|(montant(de)?(la)?)?(rente|pension)|(alters)?renten?(betrag|hohe)?"
    r"|(ouderdoms)?pensioen(bedrag)?|uitkering"
)
_ID = r"(id|no|num|number|nr|nummer|ref|reference)"
_OF_MEMBER = r"(member(ship)?|participant|scheme|pension|benefit|payment|current)"
_RATE = r"(rate|pct|type|basis)?"
# Matched against a heading's letters and digits alone, with "pct" for "%".
_USUAL = {
    "birth_date": _BIRTH,
    "member_id": rf"id|ref(erence)?|(member(ship)?|person|life){_ID}?|matricule|identifiant"
    rf"|(participant|employee|pensioner|personal|mitglieds|deelnemers?){_ID}"
    r"|(numero|no?)(de|d)?(adherent|participant|membre)",
    "sex": _SEX,
    "status": rf"{_OF_MEMBER}?status(code)?|(member|participant)(type|category)|statut|situation"
    r"|deelnemers?status",
    "died": r"dead|death|deceased|(exit|leaving)reason|reasonfor(exit|leaving)",
    "death_date": r"dod|"
    + _dated("death|died|deceased?|deces|tode?|sterbe|verstorben|overlijden|overleden"),
    "entry_date": r"entry|entered|joined|doj|"
    + _dated(
        "entry|join(ed|ing)?(scheme)?|issue|hired?|souscription|adhesion|affiliation|entree"
        "|embauche|eintritt|indienst|toetreding"
    ),
    "exit_date": r"exit|"
    + _dated(
        "exit|(pension)?(end|ceased)|cessation|transfer(red)?out|lapse|surrender|resiliation|rachat"
    ),
    "expiry_date": r"(payable|paid)(until|to)|" + _dated("(pension)?expir(y|es|ation)"),
    "leaving_date": r"left|dol|"
    + _dated(
        "(leaving|left)(service|employment|scheme)?|term(ination|inated)?|sortie|depart|radiation"
        "|austritt|uitdienst"
    ),
    "commencement_date": r"rentenbeginn|ingangsdatum(pensioen)?|"
    + _dated(
        "(pension|benefit|annuity|payment)?(start(ed)?|commence(ment|d))|retired|actualretirement"
        "|liquidation|effet|debut(de)?(la)?rente"
    ),
    "retirement_date": _dated("retirement|retraite|pensioen|pensionierung"),
    "normal_retirement_date": rf"nrd|npd|{_dated('normal(retirement|pension)')}",
    "retirement_age": r"nra|npa|(normal)?(retirement|pension)age|age(de)?(la)?retraite"
    r"|(renten|pensions)alter|pensioenleeftijd",
    "pension": _PENSION,
    "frequency": r"(pay(ment)?|pension)?freq(uency)?|periodicite|frequence|zahl(ungs)?weise"
    r"|(betaal)?frequentie",
    "tranche": r"(pension|benefit)?tranche(name)?",
    "increase": rf"(pension)?(increases?|escalation|indexation|cola){_RATE}|indexatie|dynamik",
    "revaluation": rf"revaluation{_RATE}",
    "guarantee_years": r"(guarantee|certain)(period|years)?",
    "spouse_fraction": rf"{_SPOUSE}(pension|benefit)?(fraction|proportion|pct|percent(age)?)"
    r"|(taux(de)?)?reversion(pct)?|jspct|(witwen|hinterbliebenen)(rente)?pct|partnerpensioenpct",
    "spouse_pension": rf"(contingent)?{_SPOUSE}({_PENSION})|partnerpensioen",
    "spouse_birth_date": rf"{_SPOUSE}({_BIRTH})|({_BIRTH})(of|du)?{_SPOUSE}",
    "spouse_sex": rf"{_SPOUSE}({_SEX})|({_SEX})(of|du)?{_SPOUSE}",
}
# A unit or a format may follow in brackets, but "Pension (£000)" or "Pension (spouse)" is no unit.
_UNIT = re.compile(r"gbp|eur|usd|cad|aud|chf|pln|years|[dmyjat]+|[mfhvw]{2}|yn|yesno")
_CURRENCY = r"\b(gbp|euros?|eur|usd|cad|aud|chf|pln)\b"
_PERIODS = {
    n: re.compile(rf"\b((per|a|par|pro) )?({words})(\b|(?=rente|pens|bedrag|betrag|benefit))")
    for n, words in PERIOD_WORDS.items()
}


def find_roles(headings: Sequence[Hashable], columns: Columns) -> Roles:
    """Return the role of each heading that has one."""
    roles: Roles = {}
    for role in sorted(MEMBER_COLUMNS, key=lambda role: role not in columns):
        given = columns.get(role)
        for wanted in given if isinstance(given, list | tuple) else [given]:
            free = [heading for heading in headings if heading not in roles]
            found = candidates(role, free, wanted)
            if len(found) > 1:
                choice = list(map(str, found)) if role == "pension" else found[0]
                raise ValueError(
                    f"The columns {list_words(map(repr, found))} could each be {role}. "
                    + ("To add them up, give" if role == "pension" else "Choose, as in")
                    + f" {argument_for_each('columns', {role: choice})}, or leave one out with "
                    f"{argument('ignore', [found[-1]])}."
                )
            if found:
                roles[found[0]] = role
            elif role in columns or role == "birth_date":
                raise ValueError(
                    f"There is no column{f' {wanted!r}' if wanted else ''} for {role}"
                    f"{' among ' * bool(free)}{list_words(map(repr, free), 20)}. "
                    f"Name it, as in {argument_for_each('columns', {role: 'HEADING'})}."
                )
    return roles


def candidates(role: str, headings: Sequence[Hashable], wanted: object) -> list[Hashable]:
    """Return the headings that are ``wanted``, or else those that are usual for the role."""
    if named := headings_named(role if wanted is None else wanted, headings):
        return named
    usual = f"{_letters(role)}|{_USUAL.get(role, role)}"
    is_amount = role.endswith("pension")
    return [h for h in headings if wanted is None and re.fullmatch(usual, _bare(h, is_amount))]


def headings_named(wanted: object, headings: Sequence[Hashable]) -> list[Hashable]:
    """Return the heading that is written so, or those that differ only in case and spacing."""
    return [h for h in headings if h == wanted] or [
        h for h in headings if _letters(h) == _letters(wanted)
    ]


def periods_in(heading: Hashable) -> int | None:
    """Return how many of the periods that an amount's heading names make a year."""
    return next((n for n, period in _PERIODS.items() if period.search(_words(heading))), None)


def _words(heading: object) -> str:
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).replace("%", " pct"))


def _letters(heading: object) -> str:
    return _words(heading).replace(" ", "")


def _bare(heading: Hashable, is_amount: bool) -> str:
    text = re.sub(
        r"[(\[].*?[)\]]", lambda x: "" if _UNIT.fullmatch(_letters(x[0])) else x[0], str(heading)
    )
    words = re.sub(_CURRENCY, "", _words(text))
    if is_amount and (n := periods_in(heading)):
        words = _PERIODS[n].sub("", words)
    return words.replace(" ", "")
