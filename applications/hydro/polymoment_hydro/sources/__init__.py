"""Sources of data: spreadsheets of inflows, and NEWAVE decks."""
