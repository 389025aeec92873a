"""Tables as people save them: the one place where CSV, Excel and Parquet input is read."""
