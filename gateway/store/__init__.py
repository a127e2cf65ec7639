"""Tables, migrations, transactions: all the SQL."""
