"""Statistical building blocks that several topics share."""
