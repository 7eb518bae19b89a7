"""A close gross, ceded and net: the `reinsurance` package's arithmetic, applied to its parts."""
