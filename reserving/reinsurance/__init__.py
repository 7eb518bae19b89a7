"""Treaties, and what they take of each claim's distribution."""
