"""Internal: missing samples under windowed Fourier transforms, at a cost that follows the gaps."""
