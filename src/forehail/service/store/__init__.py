"""The database: its tables, its one writer, and those who only read it."""
