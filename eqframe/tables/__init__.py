"""Users' tables and time series, read from CSV, Excel and JSON files as people have them.

`records.read_records` and `columns.read_columns` are the ways in. A time series passes through these steps:

1. `sheets` turns the bytes into rows of text cells, with `encoding`, `text`, `workbook` and `nested`.
2. `layout` finds the header, and `matrix` unfolds a table that has a row or a column for each day.
3. `stacking` joins sheets that continue one another, and parts series that share a table.
4. `clock` says when each row begins, with `time_columns`, `dates`, `zones`, `clock_changes` and `typical_year`.
5. `grid` puts the rows in order, and finds duplicates and gaps.
6. `numerals` reads a column's cells, and `hourly` makes hours of them.
"""
