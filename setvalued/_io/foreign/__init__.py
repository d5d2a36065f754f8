"""The formats of other programs. Nothing here decides which variable is meant.

`opening` tells the format from the content. Binary files and `source` text become a `Workspace`. A
spreadsheet becomes text, so that `tables` reads it too. `json_text` and `regions` also write their formats.
"""
