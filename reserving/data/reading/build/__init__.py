"""Tables and a layout, to a ledger. Nothing here guesses: it follows the layout or refuses."""

from reserving.data.reading.build.extracts import Extract, Extracts, extract_tables
from reserving.data.reading.build.ledger import Built, build_ledger

__all__ = ["Built", "Extract", "Extracts", "build_ledger", "extract_tables"]
