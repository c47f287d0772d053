"""What is handed over: a folder with the result, its tables and one self-contained HTML page."""
