"""What repeats is not fresh: one rule that keeps the readings of a hung sensor from every stage."""
