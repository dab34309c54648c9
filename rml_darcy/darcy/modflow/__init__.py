"""MODFLOW 6's own difference equations, with their exact derivatives.

They are those of Langevin and others (2017), "Documentation for the MODFLOW 6 Groundwater Flow
Model", USGS Techniques and Methods 6-A55.
"""
