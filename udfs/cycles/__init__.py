"""Simple cycles: counting them, listing them and finding the longest."""
