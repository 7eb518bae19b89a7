"""How unpaid has moved since the previous close."""
