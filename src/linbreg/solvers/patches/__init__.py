"""Internal: denoising by groups of similar patches, each of which is a matrix of low rank."""
