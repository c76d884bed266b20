"""From a file's bytes to dated values: a grid of cells, a table in it, its columns, and what their numbers mean."""
