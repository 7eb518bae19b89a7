"""What the usual headers mean. A header only proposes; the rows have the last word."""
