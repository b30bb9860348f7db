"""Reading the files that users bring. `reader.read_table` is the way in, and it loads polars."""
