"""The daemon's SQLite store. Each module holds the queries of one kind of record."""
