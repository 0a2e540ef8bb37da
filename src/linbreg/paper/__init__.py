"""The experiments of Huang, Ma and Goldfarb (2011), for ``linbreg paper``.

Not a public interface. Each experiment has a file that runs it and a file that reports it;
`runs` and `layout` hold what they share.
"""
