"""Scores, certificates and alpha_max: functions of the problem, the penalty and the point."""
