"""The tables of a close: what they hold, and how they are summed and shown."""
