"""Which rows of a grid are its header and its body, and which columns hold numbers."""
