"""From a path to the tables in it: folders, archives, workbooks, JSON and delimited text."""
