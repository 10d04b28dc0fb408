"""Estimators on feature tables, by scikit-learn's conventions.

scikit-learn fits them where it has the algorithm. Each keeps plain arrays and has `estimate`, a `predict`
without input checks, since those checks alone take longer than a live window may.
"""
