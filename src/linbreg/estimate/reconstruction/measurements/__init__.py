"""A file for each way in which data can come from a signal."""
