"""The experiments of Huang, Ma and Goldfarb (2011), for ``linbreg paper``.

Not a public interface. Each experiment has a file, and `experiment` holds what they share.
"""
