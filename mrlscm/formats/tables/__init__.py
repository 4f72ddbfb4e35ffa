"""Tables as people save them: CSV, xlsx and Parquet, and the headers, numbers and times in them."""
