"""Tables in xlsx workbooks."""
