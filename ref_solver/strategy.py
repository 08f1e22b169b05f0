"""Which of the solver's techniques a fit may use."""

from dataclasses import dataclass, fields

from ref_solver._validation import check_flag


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Switches for ablation studies. They change the speed, not what the certificate proves.

    Parameters
    ----------
    working_set : solve on growing subsets of the features, rather than on all of them.
    anderson : extrapolate the iterates of coordinate descent.
    tuned : also use what the paper does not describe, where a cost model expects it to pay.
    """

    working_set: bool = True
    anderson: bool = True
    tuned: bool = True

    def __post_init__(self) -> None:
        for switch in fields(self):
            check_flag(switch.name, getattr(self, switch.name))

    @classmethod
    def paper(cls, working_set: bool = True, anderson: bool = True) -> "Strategy":
        """Algorithms 1 to 4 of the paper, and nothing more."""
        return cls(working_set=working_set, anderson=anderson, tuned=False)
