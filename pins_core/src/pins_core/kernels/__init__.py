"""Compiled building blocks: SIMD values, formulas and their cache."""
