"""The distribution of unpaid, and the evidence that it rests on."""
