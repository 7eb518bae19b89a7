"""What the rows show of each column. `infer` decides by it, and `verify` warns by it."""
