"""Data files by month and a static page, kept up to date in a folder or on a server."""
