"""The report of a result folder: its page, its plots and the paper's figures."""
