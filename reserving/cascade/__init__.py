"""The claim-level model: one file for each of its steps."""
