"""Compiled and BLAS loops."""
