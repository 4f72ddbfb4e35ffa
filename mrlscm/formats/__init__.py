"""Readers for reports, cell sheets, plans and antenna files."""
