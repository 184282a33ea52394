"""A period's summary, as Markdown or as one HTML page."""
