"""Opens files, DataFrames and queries as tables: encodings, sheets, dates and numbers."""
