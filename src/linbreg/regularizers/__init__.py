"""The convex functions J."""
