"""The interval record: a module for each of its tables, and their JSON form."""
