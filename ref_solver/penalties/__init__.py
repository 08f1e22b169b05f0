"""Separable penalties, and their lifts to rows and groups."""

from ref_solver.penalties.base import Penalty
from ref_solver.penalties.blocks import Groups, Rows
from ref_solver.penalties.box import Box
from ref_solver.penalties.l05 import L05
from ref_solver.penalties.l1 import L1
from ref_solver.penalties.l1l2 import L1L2
from ref_solver.penalties.l23 import L23
from ref_solver.penalties.log_sum import LogSum
from ref_solver.penalties.mcp import MCP
from ref_solver.penalties.scad import SCAD
from ref_solver.penalties.sparse_group import SparseGroup

__all__ = [
    "L05",
    "L1",
    "L1L2",
    "L23",
    "MCP",
    "SCAD",
    "Box",
    "Groups",
    "LogSum",
    "Penalty",
    "Rows",
    "SparseGroup",
]
