"""Sizes past which input is refused rather than left to exhaust time or memory."""

MODEL_BYTES = 5_000_000
TABLE_BYTES = 500_000_000
NESTING = 100
INCLUDE_DEPTH = 20
SET_MEMBERS = 1_000_000
TERMS = 200_000
ELEMENTS = 50_000_000
