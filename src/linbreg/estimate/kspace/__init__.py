"""`reconstruct` from Fourier samples, which have a first axis of coils and are centred."""
