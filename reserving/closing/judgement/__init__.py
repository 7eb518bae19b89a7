"""The actuary's entries, and the booked figure that they lead to."""
