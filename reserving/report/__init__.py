"""Results as pages and workbooks. Nothing is estimated here."""
