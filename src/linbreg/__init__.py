"""Sparse recovery by the accelerated linearized Bregman method, with a proof of the answer."""
