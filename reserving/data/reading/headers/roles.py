"""The usual headers for claims, dates and statuses in six languages, and the role of each."""

import re
from collections.abc import Collection

from reserving.data.reading.headers.words import DATE_WORDS, LITTLE_WORDS, UNITS, key, words

PERIODS = f"period periode periodo {UNITS['month']} {UNITS['quarter']} {UNITS['year']}"


def _pairs(subjects: str, kinds: str) -> list[str]:
    """Each subject with each kind, in either order: "loss date", "date of loss"."""
    return [
        form
        for kind in kinds.split()
        for subject in subjects.split()
        for form in (subject + kind, *(kind + link + subject for link in ("", *LITTLE_WORDS)))
    ]


def _dated(subjects: str) -> list[str]:
    return _pairs(subjects, f"{DATE_WORDS} on at datetime am tag {PERIODS} {UNITS['half']}")


def _keys(text: str) -> list[str]:
    return text.split()


NUMBERED = "id number no num nbr nr ref reference key numero n identifiant nummer"
CLAIM = "sinistre schaden schadens siniestro sinistro schade"
# For each role, its headers from the most to the least telling.
ROLES: dict[str, list[str]] = {
    "claim_id": _pairs(f"claim clm {CLAIM} sin dossier", NUMBERED)
    + _pairs("occurrence file loss expediente pratica", NUMBERED)
    + _keys("claim sinistre siniestro sinistro dossier expediente id reference"),
    "accident_date": _dated(
        f"accident loss occurrence survenance surv {CLAIM} injury incident acc unfall ereignis "
        "anfall schadeneintritts ocurrencia accidente accadimento avvenimento evento ongeval"
    )
    + _keys("dol survenance origin originperiod ay exercicesurvenance exercicedesurvenance"),
    "report_date": _dated("report reported rept rpt reporting notification notified notice")
    + _dated("declaration decl advised melde meldung meldungs schadenmelde gemeldet anzeige")
    + _dated("declaracion notificacion aviso comunicacion denuncia meld melding meldings")
    + _dated("open opened ouverture apertura")
    + _keys("declaration"),
    "transaction_date": _dated("transaction trans txn tran payment paid pay paiement reglement")
    + _dated("movement mouvement operation accounting booking posting comptable check cheque")
    + _dated("zahlungs zahlung zahl buchungs transaktions pago movimiento transaccion operacion")
    + _dated("pagamento movimento operazione betaal betaling betalings boek boekings transactie")
    + _dated("mutatie")
    + _keys("date datum fecha data"),
    "valuation_date": _dated("valuation evaluation eval snapshot asof asat extract extraction")
    + _dated("arrete inventaire situation vision observation calendar bewertungs stich bilanz")
    + _dated("valoracion valuacion corte valutazione peil waarderings bordereau")
    + _keys("reportingperiodenddate reportingperiodend periodenddate periodend")
    + _keys(f"asof asat valuation evaluation snapshot arrete vision {PERIODS}")
    + _pairs("reporting", PERIODS),
    "age": _pairs(
        "development dev devt developpement abwicklungs desarrollo sviluppo ontwikkelings",
        f"age lag {PERIODS} months quarters years",
    )
    + _keys("development developpement dev developmentdate agemonths ageinmonths maturity lag"),
    "close_date": _dated("close closed closing closure cloture fermeture settlement settled")
    + _dated("firstclose firstclosed finalised finalized schliessungs abschluss erledigungs")
    + _dated("cierre chiusura sluitings sluiting afsluit")
    + _dated("reclose reclosed secondclose finalclose lastclose recloture"),
    "reopen_date": _dated(
        "reopen reopened reopening reouverture wiedereroffnungs reapertura riapertura heropenings"
    ),
    "status": _keys("status statut")
    + _pairs(f"claim file {CLAIM} dossier", "status statut etat estado stato")
    + _keys("statuscode claimstate etat estado stato openclosed isopen openflag isclosed")
    + _keys("closedflag open closed"),
    "currency": _keys("currency currencycode ccy curr devise codedevise monnaie")
    + _keys("wahrung waehrung moneda divisa valuta"),
    "transaction_type": _pairs(
        "transaction trans txn movement mouvement operation payment amount entry buchungs "
        "bewegungs transaktions movimiento movimento transactie mutatie",
        "type kind nature code art typ tipo soort",
    ),
    "policy_id": _pairs(
        "policy pol police contrat contract vertrags poliza polizza polis", NUMBERED
    )
    + _keys("policy police contrat poliza polizza"),
}
EXPOSURE_ROLES: dict[str, list[str]] = {
    "origin": _keys("origin originperiod originyear")
    + ROLES["accident_date"]
    + _keys(f"{PERIODS} exercice programyear fiscalyear calendaryear date"),
    "premium": _keys("earnedpremium premiumearned primeacquise primesacquises premium premiums")
    + _keys("grossearnedpremium netearnedpremium prime primes cotisation cotisations ep gep")
    + _keys("earnedpremiumtodate premiumearnedtodate earnedtodate verdientepramie verdientepraemie")
    + _keys("verdientebeitrage primadevengada primaganada premidicompetenza verdiendepremie")
    + _keys("pramie praemie beitrag prima primas premio premi premie")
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
VALUATION = (
    "valu|eval|snapshot|asof|asat|arrete|inventaire|situation|vision|bewertung|stich|valoracion"
    "|corte|peil|waardering|bordereau|reportingperiodend"
)
RANKS = {
    role: {name: rank for rank, name in reversed(list(enumerate(names)))}
    for role, names in (ROLES | EXPOSURE_ROLES).items()
}


def ranked(role: str, headers: Collection[str]) -> list[str]:
    """The headers that could fill a role, the most telling first."""
    ranks = RANKS[role]
    is_repeated = role in ("close_date", "reopen_date")
    keys = {name: key(name).rstrip("0123456789" if is_repeated else "") for name in headers}
    found = [name for name in headers if keys[name] in ranks]
    return sorted(found, key=lambda name: (ranks[keys[name]], name))


def ranked_loosely(role: str, headers: Collection[str]) -> list[str]:
    """As `ranked`, for headers with a remark in brackets or two wordings either side of a slash.

    >>> ranked_loosely("report_date", ["Date Claim First Advised/Date Claim Made", "Date (UTC)"])
    ['Date Claim First Advised/Date Claim Made']
    """
    wordings: dict[str, str] = {}
    for name in headers:
        for wording in re.sub(r"\(.*?\)|\[.*?\]", " ", name).split("/"):
            brief = " ".join(word for word in words(wording) if word not in ("claim", "first"))
            wordings |= {wording: name, brief: name}
    return list(dict.fromkeys(wordings[wording] for wording in ranked(role, wordings)))


def is_valuation(header: str) -> bool:
    """Whether a header names a valuation, and not just a period."""
    return bool(re.search(VALUATION, key(header)))


def has_role(header: str) -> bool:
    spelled = key(header)
    return any(spelled in ranks for ranks in RANKS.values())
