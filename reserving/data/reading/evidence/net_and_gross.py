"""Which amounts are net where the close is gross, or the reverse."""

from reserving.data.reading.evidence.measures import Measures

# Two totals that differ by less than this share are the same.
MATERIAL = 0.001


def on_other_basis(money: Measures, role: str, *, wants_net: bool) -> list[str]:
    """The columns of a role that are on the other basis, and so are not to be counted.

    One is kept if no column holds the same costs on the wanted basis, but for a net reserve beside
    a gross paid.
    """
    names = [name for name in money.headers if money.measure[name] == role]
    net = [name for name in names if money.is_net(name)]
    gross = [name for name in names if name not in net]
    if wants_net:
        return [name for name in gross if _has_counterpart(money, name, net)]
    if role in ("case_reserve", "incurred") and not gross:
        return [name for name in net if not money.is_in_total(name)]
    return [name for name in net if _has_counterpart(money, name, gross)]


def _has_counterpart(money: Measures, name: str, wanted: list[str]) -> bool:
    """Whether other columns hold the same costs on the wanted basis."""
    header = money.headers[name]
    rivals = [
        money.headers[each]
        for each in wanted
        if money.headers[each].is_amount
        and not (money.is_net(name) and money.bases(each) >= money.bases(name))
        and (money.mode(each) == "previous") == (money.mode(name) == "previous")
        and (header.is_vague or not money.headers[each].is_vague)
    ]
    is_same = any(
        each.heads == header.heads
        or {each.heads, header.heads} == {frozenset(), frozenset({"loss"})}
        for each in rivals
    )
    if not is_same or not money.is_net(name):
        return is_same
    gross = sum(abs(money.total(each.name)) for each in rivals)
    return abs(money.total(name)) <= (1 + MATERIAL) * gross
