"""What operators can see and do. The console, the JSON API and the commands are three faces of it."""
