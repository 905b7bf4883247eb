"""Simultaneous rank tests for the analysis of covariance."""

from . import datasets
from ._messages import PairwiseRankWarning
from .combined import combine
from .model import PairwiseRank, pairwise_rank_test
from .results import PairwiseRankResults
from .simulation import simulate

__version__ = "0.1.0"

__all__ = [
    "PairwiseRank",
    "PairwiseRankResults",
    "PairwiseRankWarning",
    "combine",
    "datasets",
    "pairwise_rank_test",
    "simulate",
]
