"""`impute`: what it fits, how it chooses, and how it hands the table back."""
