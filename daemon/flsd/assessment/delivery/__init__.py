"""`flsd deliver`: a month's package for the client, and the record from which it can be made again."""
