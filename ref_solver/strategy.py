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
        """Algorithms 1 to 4 of the paper, for least squares, multitask and the SVM's dual.

        As in every strategy, the fit stops on its certificate, scores are divided by the
        penalty's weights or the columns' norms, and unpenalised features are minimised over
        before each pass. Other datafits go beyond the paper: they take damped and extrapolated
        prox-Newton steps, each solved by Algorithm 2, and halve a hopeless start. With those, or
        with groups, a non-convex fit also makes the jumps that its certificate looks for.
        """
        return cls(working_set=working_set, anderson=anderson, tuned=False)
