"""The database: one schema for SQLite and PostgreSQL. The only place with SQL."""
