"""Private. Rows and events as people get them: tables, words and the live page."""
