"""The usual English and French headers, and what each stands for."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from reserving.data.reading.numbers import CURRENCY_CODES

LITTLE_WORDS = {"of", "the", "de", "du", "des", "d", "la", "le", "l"}
PERIODS = "period quarter qtr month year periode trimestre mois annee"


def words(header: str) -> list[str]:
    """A header's words, in lower case and without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", header) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text.replace("#", " no "))
    return re.findall(r"[^\W\d_]+|\d+", text.lower())


def key(header: str) -> str:
    """What is left of a header without case, accents, spaces and punctuation."""
    return "".join(words(header))


def plain_label(label: str) -> str:
    """A label without the differences of case, width and spacing that are slips of typing."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def split_into(text: str, vocabulary: Collection[str]) -> list[str] | None:
    """Words of a vocabulary that spell a text written without spaces, if there are such."""
    spelled: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(text), 80) + 1):
        starts = [start for start in spelled if text[start:end] in vocabulary]
        if starts:
            spelled[end] = [*spelled[starts[0]], text[starts[0] : end]]
    return spelled.get(len(text))


def _pairs(subjects: str, kinds: str) -> list[str]:
    """Each subject with each kind, in either order: "loss date", "date of loss"."""
    return [
        form
        for kind in kinds.split()
        for subject in subjects.split()
        for form in (subject + kind, *(kind + link + subject for link in ("", *LITTLE_WORDS)))
    ]


def _dated(subjects: str) -> list[str]:
    return _pairs(subjects, f"date dt on at datetime {PERIODS}")


def _keys(text: str) -> list[str]:
    return text.split()


NUMBERED = "id number no num nbr nr ref reference key numero n identifiant"
# For each role, its headers from the most to the least telling.
ROLES: dict[str, list[str]] = {
    "claim_id": _pairs("claim clm sinistre sin dossier", NUMBERED)
    + _pairs("occurrence file loss", NUMBERED)
    + _keys("claim sinistre dossier id reference"),
    "accident_date": _dated("accident loss occurrence survenance surv sinistre injury incident acc")
    + _keys("dol survenance origin originperiod ay exercicesurvenance exercicedesurvenance"),
    "report_date": _dated("report reported rept rpt reporting notification notified notice")
    + _dated("declaration decl")
    + _dated("open opened ouverture")
    + _keys("declaration"),
    "transaction_date": _dated("transaction trans txn tran payment paid pay paiement reglement")
    + _dated("movement mouvement operation accounting booking posting comptable check cheque")
    + _keys("date"),
    "valuation_date": _dated("valuation evaluation eval snapshot asof asat extract extraction")
    + _dated("arrete inventaire situation vision observation calendar")
    + _keys(f"asof asat valuation evaluation snapshot arrete vision {PERIODS}"),
    "age": _pairs("development dev devt developpement", f"age lag {PERIODS} months quarters years")
    + _keys("development developpement dev developmentdate agemonths ageinmonths maturity lag"),
    "close_date": _dated("close closed closing closure cloture fermeture settlement settled")
    + _dated("firstclose firstclosed finalised finalized")
    + _dated("reclose reclosed secondclose finalclose lastclose recloture"),
    "reopen_date": _dated("reopen reopened reopening reouverture"),
    "status": _keys("status statut")
    + _pairs("claim file sinistre dossier", "status statut etat")
    + _keys(
        "statuscode claimstate etat openclosed isopen openflag isclosed closedflag open closed"
    ),
    "currency": _keys("currency currencycode ccy curr devise codedevise monnaie"),
    "transaction_type": _pairs(
        "transaction trans txn movement mouvement operation payment amount entry",
        "type kind nature code",
    ),
    "policy_id": _pairs("policy pol police contrat contract", NUMBERED)
    + _keys("policy police contrat"),
}
EXPOSURE_ROLES: dict[str, list[str]] = {
    "origin": _keys("origin originperiod originyear")
    + ROLES["accident_date"]
    + _keys(f"{PERIODS} exercice programyear fiscalyear calendaryear date"),
    "premium": _keys("earnedpremium premiumearned primeacquise primesacquises premium premiums")
    + _keys("grossearnedpremium netearnedpremium prime primes cotisation cotisations ep gep")
    + _keys("annualpremium policypremium primeannuelle writtenpremium primeemise"),
    "exposure": _keys("exposure exposures earnedexposure exposition expo payroll massesalariale")
    + _keys("policyyears vehicleyears caryears"),
    "expected_loss_ratio": _keys("expectedlossratio elr ielr apriorilossratio priorlossratio")
    + _keys("planlossratio spattendu ratiospattendu spapriori"),
    "policy_id": ROLES["policy_id"],
    "inception": _dated("inception policyinception effective policyeffective policystart effet")
    + _keys("inception policyinception policystart"),
    "expiry": _dated("expiry expiration policyexpiry policyend echeance fin") + _keys("expiry"),
}
RANKS = {
    role: {name: rank for rank, name in reversed(list(enumerate(names)))}
    for role, names in (ROLES | EXPOSURE_ROLES).items()
}

AMOUNT_WORDS = {
    word: meaning
    for meaning, spellings in {
        "paid": "paid paye payes regle regles",
        "payment": "payment payments pmt paiement paiements reglement reglements settlement",
        "reserve": "reserve reserves outstanding os case provision provisions psap resteapayer ocr "
        "oslr rbns",
        "incurred": "incurred charge charges cout encouru",
        "recovery": "recovery recoveries recovered recours encaisse encaisses",
        "salvage": "salvage sauvetage",
        "subrogation": "subrogation subro",
        "loss": "loss losses indemnity principal indemnite indemnites",
        "expense": "expense expenses alae lae dcc dcce frais",
        "legal": "legal defense defence honoraires fees",
        "medical": "medical med",
        "injury": "bi corporel",
        "damage": "pd materiel",
        "other": "other autres",
        "ceded": "ceded cede cedee cedes cedees reinsurance ri reassurance",
        "net": "net nets nette",
        "gross": "gross brut bruts brute",
        "cumulative": "cumulative cum cumul cumule cumulee cumules todate itd",
        "total": "total totale totaux",
        "movement": "incremental movement movements change delta mouvement variation inperiod",
        "amount": "amount amt montant mt",
        "filler": "claim claims sinistre sinistres dossier balance solde transaction estimate and "
        f"in en {' '.join(LITTLE_WORDS)} {CURRENCY_CODES.lower().replace('|', ' ')}",
    }.items()
    for word in spellings.split()
}
PARTS = frozenset(("loss", "expense", "legal", "medical", "injury", "damage", "other"))
RECOVERIES = frozenset(("recovery", "salvage", "subrogation"))


@dataclass(frozen=True)
class AmountHeader:
    """A header made only of words for amounts, such as "Cumulative ceded ALAE paid"."""

    name: str
    measure: str
    says: frozenset[str]

    @property
    def parts(self) -> frozenset[str]:
        return self.says & (RECOVERIES - {"recovery"} if self.measure == "recovery" else PARTS)


def amount_header(name: str) -> AmountHeader | None:
    """What a header says of its amounts, if it names any."""
    says = frozenset(AMOUNT_WORDS[word] for word in split_into(key(name), AMOUNT_WORDS) or ())
    if says & RECOVERIES and says & {"reserve", "incurred"}:
        return AmountHeader(name, "expected recovery", says)
    if says & RECOVERIES and "ceded" not in says:
        return AmountHeader(name, "recovery", says)
    for measure in ("reserve", "incurred"):
        if measure in says:
            return AmountHeader(name, measure, says)
    if says & {"paid", "payment", "amount", "loss", "expense", "ceded", "gross", "net"}:
        return AmountHeader(name, "paid", says)
    return None


# What a header may hold, going by a part of it, and the words that rule money of the row out.
MONEY_MARKS = {
    "recoveries": "recover|recours|salvage|subro",
    "case_reserve": "reserve|outstanding|provision|estimate",
    "paid": "paid|pay|regl|fees|expense",
}
NOT_MONEY = (
    "count$|^count|number|nb|no$|(?<!pa)id$|payroll|payee|payer|ultimate|final|flag|date|days|lag$"
    "|ratio$|code$|type$|method|premium|initial|first|prior|previous|opening|ytd|expected"
    "|estimated"
)


def may_hold(name: str) -> str | None:
    """The amount that a header such as "Claimant Costs Paid" may be a part of."""
    spelled = key(name)
    marked = (role for role, mark in MONEY_MARKS.items() if re.search(mark, spelled))
    return None if re.search(NOT_MONEY, spelled) else next(marked, None)


def ranked(role: str, headers: Collection[str]) -> list[str]:
    """The headers that could fill a role, the most telling first."""
    ranks = RANKS[role]
    is_repeated = role in ("close_date", "reopen_date")
    keys = {name: key(name).rstrip("0123456789" if is_repeated else "") for name in headers}
    found = [name for name in headers if keys[name] in ranks]
    return sorted(found, key=lambda name: (ranks[keys[name]], name))


def is_familiar(header: str) -> bool:
    """Whether a cell reads as the header of a claims or exposure table."""
    spelled = key(header)
    return any(spelled in ranks for ranks in RANKS.values()) or amount_header(header) is not None
