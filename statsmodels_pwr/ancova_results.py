"""The results of `ancova`."""

from collections.abc import Sequence
from functools import cached_property

from statsmodels.iolib.summary import Summary

from . import storage
from .report.ancova_page import build_page
from .report.ancova_record import AncovaRecord, ancova_record
from .results import PairwiseRankResults


class AncovaResults(PairwiseRankResults):
    """
    An analysis of covariance, as `ancova` returns it.

    It has every member of `PairwiseRankResults`. Only `summary` differs.

    Parameters
    ----------
    model : PairwiseRank
        The model that was fitted.
    analysis : object
        The findings. Only `ancova` supplies it.
    """

    @cached_property
    def _record(self) -> AncovaRecord:
        return ancova_record(self._analysis)

    def __getstate__(self) -> storage.State:
        return super().__getstate__() | {"report": storage.dump_report(self._record)}

    def __setstate__(self, state: storage.State) -> None:
        super().__setstate__(state)
        self._record = storage.load_report(state["report"])

    def summary(
        self,
        xname: Sequence[str] | None = None,
        alpha: float | None = None,
        title: str | None = None,
        *,
        back_transform: bool = False,
    ) -> Summary:
        """
        Report the terms, slopes, means, comparisons and checks, and the finding in a sentence.

        Parameters
        ----------
        xname, alpha : optional
            As for `summary_frame`.
        title : str, optional
            A title in place of the default one.
        back_transform : bool
            For a log response: show means in the original units, and effects as ratios.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or export it by ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return build_page(self._view(alpha, xname, back_transform), self._record, title)
