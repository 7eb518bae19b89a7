"""What drives a prediction."""
