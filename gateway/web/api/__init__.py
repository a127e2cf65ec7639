"""The JSON API of the console and the account page."""
