"""Chain Ladder, Bornhuetter-Ferguson and their kin, through chainladder."""
