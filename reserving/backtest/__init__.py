"""Rolling valuations, scores and tuning."""
