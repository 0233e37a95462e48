"""The canonical model of Chamberlain (2007), and its Bayes rules."""
