"""Limits on the size of a data set. docs/operations.md lists them for users."""

MEGABYTE = 1_000_000

MAX_FILES = 2_000
# All files together, as sent and again once workbooks and Parquet are unpacked.
MAX_BYTES = 256 * MEGABYTE
# Cells of all files together, and also dates times assets.
MAX_CELLS = 30_000_000
MAX_SHEET_CELLS = 5_000_000
MAX_COLUMNS = 16_384
MAX_ASSETS = 5_000
MAX_DATES = 200_000
# Titles, headers, footers and other rows that have no date.
MAX_TEXT_ROWS = 5_000
