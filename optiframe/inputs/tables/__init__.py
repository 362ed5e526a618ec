"""Tables, from CSV files and workbooks."""
