"""Reads claims, exposure and other tables as insurers export them."""

from reserving.data.reading.claims import read_claims
from reserving.data.reading.exposure import read_exposure
from reserving.data.reading.table import Table, read_table

__all__ = ["Table", "read_claims", "read_exposure", "read_table"]
