"""Exact and high-precision arithmetic that knows nothing of kernels."""
