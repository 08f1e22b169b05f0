"""Several targets that share a support: the penalty applies to the norm of each row of coef."""

from .l05 import L05
from .lasso import Lasso
from .mcp import MCP


class MultiTaskLasso(Lasso):
    name = "multitask"
    multitask = True


class MultiTaskL05(L05):
    name = "multitask_l05"
    multitask = True


class MultiTaskMCP(MCP):
    name = "multitask_mcp"
    multitask = True
