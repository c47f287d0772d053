"""A dispatch as values, as JSON, as tables and as text."""
