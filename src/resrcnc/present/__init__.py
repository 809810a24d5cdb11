"""Results as text, tables and figures, and a back end that draws them for each kind of output."""
