"""Image formats, and the pixels that they share."""
