"""The sections of a close's report. One with nothing to show is None."""
