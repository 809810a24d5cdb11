"""A dual simplex method with generalised upper bounds (Dantzig and Van Slyke, 1967).

A generalised upper bound says that a group of variables adds up to a given demand. The method
handles these constraints implicitly, so that its basis covers only the rows that the groups share.
"""
