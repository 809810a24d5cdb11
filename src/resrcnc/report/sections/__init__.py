"""The sections of a page. Each chooses among a result's tables, and adds its plots."""
