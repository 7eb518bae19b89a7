"""Tables and what a config states of them, to a whole layout or a refusal.

`infer_rows` settles what is needed to date each row and give it a claim. The rows up to the
valuation date then settle the rest, in `infer_money`.
"""

from reserving.data.reading.infer.money import infer_money
from reserving.data.reading.infer.rows import infer_rows

__all__ = ["infer_money", "infer_rows"]
