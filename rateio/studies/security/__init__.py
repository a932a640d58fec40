"""Security against outages: the criteria, the list, and the tables of a screen."""
