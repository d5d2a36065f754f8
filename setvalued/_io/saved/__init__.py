"""Results as records: objects of named arrays, which `save` writes and people also type as JSON.

`results` has one row for each kind of result, `sets` one for each kind of set, and `packets` one for each
stored form. Every record is checked again when it is read.
"""
