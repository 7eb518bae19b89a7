"""What a header proposes that a column of amounts is. The numbers have the last word."""

import re
from dataclasses import dataclass
from functools import lru_cache

from reserving.data.reading.headers.words import CURRENCY_CODES, LITTLE_WORDS, split_into, words

# Each role for amounts, and the role of the reinsurers' share of it.
CEDED = {"paid": "ceded_paid", "case_reserve": "ceded_reserve", "incurred": "ceded_incurred"}
# The measures that are a claim's own money. A layout has a role of the same name for each.
OWN_MEASURES = ("paid", "recoveries", "case_reserve", "incurred", *CEDED.values())
EXPECTED_RECOVERY, NOT_PAID, NOT_MONEY, UNKNOWN = "expected recovery", "not paid", "not money", ""

# In English, French, German, Spanish, Italian and Dutch.
MEANINGS = {
    "paid": "paid paye payes regle regles bezahlt gezahlt pagado pagados pagato pagati betaald "
    "betaalde uitgekeerd",
    "payment": "payment payments pmt pymt paiement paiements reglement reglements settlement "
    "zahlung zahlungen zahlungs zahl auszahlung pago pagos pagamento pagamenti betaling betalingen "
    "uitkering",
    "reserve": "reserve reserves rsv res outstanding unpaid os case provision provisions psap "
    "resteapayer ocr oslr rbns reserven ruckstellung rueckstellung ruckstellungen reserva reservas "
    "pendiente riserva riserve riservato voorziening reservering",
    "incurred": "incurred inc encouru cout costo aufwand incurrido schadelast",
    "charge": "charge charges",
    "recovery": "recovery recoveries recovered recov recours encaisse encaisses regress regresse "
    "recobro recobros recupero recuperi verhaal regres",
    "refund": "refund refunds refunded collections collected reimbursement reimbursements",
    "salvage": "salvage sauvetage salvamento",
    "subrogation": "subrogation subro",
    "loss": "loss losses",
    "indemnity": "indemnity ind indem principal indemnite indemnites entschadigung indemnizacion "
    "indennizzo",
    "expense": "expense expenses exp alae lae dcc dcce frais kosten gastos spese",
    "legal": "legal defense defence honoraires",
    "fees": "fees fee",
    "medical": "medical med",
    "injury": "bi corporel",
    "damage": "pd materiel",
    "building": "building buildings",
    "contents": "contents",
    "other": "other autres",
    "ceded": "ceded cede cedee cedes cedees reinsurance ri reassurance cedido ceduto",
    "net": "net nets nette netto neto",
    "gross": "gross brut bruts brute brutto bruto lordo",
    "cumulative": "cumulative cum cumul cumule cumulee cumules todate itd ltd kumuliert kumulierte "
    "acumulado acumulados cumulato cumulativo cumulatief",
    "year to date": "ytd",
    "previous": "previous previously prior prev opening",
    "movement": "incremental movement movements change delta mouvement variation inperiod "
    "anderung veranderung variacion variazione mutatie",
    "total": "total tot totale totaux gesamt totaal",
    "amount": "amount amt montant mt betrag importe monto importo bedrag",
    "filler": "claim claims sinistre sinistres dossier balance solde transaction estimate check "
    "cheque current closing ending remaining received "
    "schaden schadens einzel siniestro siniestros sinistro sinistri schade "
    f"and in on en {' '.join(LITTLE_WORDS)} {CURRENCY_CODES.lower().replace('|', ' ')}",
    "deductible": "deductible excess retention franchise copay coinsurance discount selbstbehalt "
    "franquicia franchigia",
    "asked": "billed invoiced invoice charged allowed claimed demand demanded requested submitted "
    "insured wage wages salary facture reclame rechnungs gefordert facturado reclamado richiesto "
    "geclaimd",
    "expected": "expected anticipated estimated potential projected forecast future scheduled "
    "planned pending possible receivable recoverable recoverables prevu prevus attendu attendus "
    "erwartet erwartete previsto esperado atteso verwacht verwachte",
    NOT_PAID: "limit limits plafond premium premiums prime payroll initial first original ultimate "
    "ibnr ibner bulk",
    NOT_MONEY: "count counts cnt number no num nb nr id ref code zip flag date days lag age year "
    "years ratio rate pct percent score type method payee payer",
}
AMOUNT_WORDS = {word: meaning for meaning, text in MEANINGS.items() for word in text.split()}
# "Weeks Paid" is a count and "Payment Category" a code, though each has a word for money.
COUNTED_IN = frozenset(("weeks", "hours", "units", "times"))
CLASSED_BY = frozenset(
    words("category class frequency sequence seq status reason mode group band percentage")
)
# The last word of a header over numbers that identify or count something, and are no money.
CODES = frozenset(
    words(
        "check cheque chk chq voucher batch invoice vendor supplier provider account center centre "
        "user adjuster handler examiner office branch cpt icd diagnosis severity version line time "
        "workdays duration quantity qty mileage miles visits"
    )
)
# An amount under one of these words is another view of the claim's cost, and no further part of it.
ASIDE = frozenset(
    words(
        "last latest largest average avg max maximum limited capped inflated indexed deflated real "
        "revalued discounted price value weekly monthly daily annual authority currency local "
        "foreign original excess deductible vat tax"
    )
)
PHRASES = {
    r"(year to date|(this|current|in) (calendar |fiscal |financial )?year)": "ytd",
    r"(prior|previous) (years?|months?|quarters?|periods?)": "previous",
    r"(month|quarter) to date": "inperiod",
    r"((inception|life) )?to date": "todate",
    r"(this|in|in the|current|during) (month|quarter|period)|period|mtd|qtd": "inperiod",
    "o s": "os",
    "original currency|first party|no fault": "unknown",
    "reste a payer": "resteapayer",
}
# Each of these means something else as often, so it counts only among words that are all known.
AMBIGUOUS = {"case", "res", "os", "inc", "settlement", "zahl", "pd", "exp", "ind", "ri"}
MEASURES = frozenset(("paid", "payment", "reserve", "incurred"))
RECOVERIES = frozenset(("recovery", "salvage", "subrogation"))
# The parts of a claim's cost, and the other parts that each may be a subtotal of.
PARTS = {
    "loss": {"indemnity", "medical", "injury", "damage", "building", "contents", "other"},
    "indemnity": {"loss", "injury", "damage", "building", "contents"},
    "expense": {"legal", "fees", "other"},
    "fees": {"expense", "legal", "other"},
    **{part: set() for part in ("legal", "medical", "injury", "damage", "other")},
    **{part: set() for part in ("building", "contents")},
}
# Two columns under these pairs of words may hold the same money, unless a total shows otherwise.
SYNONYMS = {"indemnity": "loss", "fees": "legal"}


@dataclass(frozen=True)
class AmountHeader:
    """A reading of a header such as "Cumulative ceded ALAE paid".

    Attributes:
        measure: One of `OWN_MEASURES`, or what else the column holds.
        says: The meanings of its known words.
        is_understood: Whether every word is a known word for a claim's amounts.
        may_be_code: Whether its numbers look more like codes or counts than like amounts.
    """

    name: str
    measure: str
    says: frozenset[str]
    is_understood: bool
    may_be_code: bool = False

    @property
    def parts(self) -> frozenset[str]:
        kinds = RECOVERIES - {"recovery"} if self.measure == "recoveries" else PARTS.keys()
        return frozenset(self.says & kinds)

    @property
    def heads(self) -> frozenset[str]:
        """Its parts, with one word for each pair of synonyms."""
        return frozenset(SYNONYMS.get(part, part) for part in self.parts)

    @property
    def is_amount(self) -> bool:
        """Whether it plainly names an amount of the claim."""
        return self.is_understood and self.measure in (*OWN_MEASURES, EXPECTED_RECOVERY)

    @property
    def is_vague(self) -> bool:
        """Whether, like "Amount" or "Indemnity", it does not say if it is paid or incurred."""
        return not self.says & (MEASURES | RECOVERIES)


@lru_cache(maxsize=4096)
def amount_header(name: str) -> AmountHeader:
    pieces = _pieces(name)
    other_words = (None, NOT_PAID, "asked", "deductible", "expected", "refund")
    is_understood = all(AMOUNT_WORDS.get(piece) not in other_words for piece in pieces)
    known = {p for p in pieces if p in AMOUNT_WORDS and (is_understood or p not in AMBIGUOUS)}
    says = _meanings(pieces, known)
    if COUNTED_IN & {*pieces[:1], *pieces[-1:]} or CLASSED_BY & set(pieces[-1:]):
        says.add(NOT_MONEY)
    measure = _measure(says, is_understood)
    if "estimate" in known and measure == "recoveries":
        measure = EXPECTED_RECOVERY
    elif "estimate" in known and measure in (UNKNOWN, "paid") and not says & MEASURES:
        measure = "case_reserve"
        is_understood = False
    return AmountHeader(name, measure, frozenset(says), is_understood)


def _pieces(name: str) -> list[str]:
    """A header's words, with phrases made one word and compounds taken apart."""
    text = " ".join(words(name))
    for phrase, word in PHRASES.items():
        text = re.sub(rf"\b({phrase})\b", word, text)
    return [piece for word in text.split() for piece in split_into(word, AMOUNT_WORDS) or [word]]


def _meanings(pieces: list[str], known: set[str]) -> set[str]:
    """What the known words mean together: "Exp Pd" is paid, but "PD Reserve" property damage."""
    others = {AMOUNT_WORDS[piece] for piece in known - {"pd", "inc"}}
    if "pd" in known and pieces[0] != "pd" and not others & MEASURES and "inc" not in known:
        return others | {"paid"}
    if "inc" in known and others & MEASURES:
        return others
    return {AMOUNT_WORDS[piece] for piece in known}


def _measure(says: set[str], is_understood: bool) -> str:
    if other := _other_than_cost(says):
        return other
    if says & RECOVERIES and "ceded" not in says and not {"net", "paid"} <= says:
        return "recoveries"
    if "refund" in says and not says & MEASURES:
        return "recoveries"
    if "reserve" in says:
        measure = "case_reserve"
    elif "incurred" in says or ("charge" in says and is_understood):
        measure = "incurred"
    elif says & {"paid", "payment"} or (
        is_understood and says & {"amount", "ceded", "gross", "net", *PARTS}
    ):
        measure = "paid"
    else:
        return NOT_PAID if "charge" in says else UNKNOWN
    return CEDED[measure] if "ceded" in says else measure


def _other_than_cost(says: set[str]) -> str:
    """What a column holds if that is no cash and no reserve of the claim; else nothing."""
    if NOT_MONEY in says:
        return NOT_MONEY
    # "Paid net of deductible" and "Wage loss reserve" may well count.
    if NOT_PAID in says or (says & {"asked", "deductible"} and not says & (MEASURES | RECOVERIES)):
        return NOT_PAID
    if says & RECOVERIES and says & {"reserve", "incurred", "expected"}:
        return EXPECTED_RECOVERY
    if "expected" in says and not says & {"reserve", "incurred"}:
        return NOT_PAID
    return ""


def says(names: tuple[str, ...], meaning: str) -> bool:
    """Whether a word of this meaning stands in any of the headers that name amounts."""
    headers = map(amount_header, names)
    return any(meaning in each.says for each in headers if each.measure in OWN_MEASURES)


def names_a_code(name: str) -> bool:
    """Whether a header, like "Vendor" or "GL Account", says that its numbers are no money."""
    return bool(CODES & set(words(name)[-1:]))


def is_aside(name: str) -> bool:
    """Whether a header, like "Last Payment", says that its amount is no part to be added."""
    own = set(words(name))
    return bool(ASIDE & own or own & set(words(CURRENCY_CODES)))
