"""The optimum binary filter, learnt from pairs of noisy and clean images."""

from .noise import add_noise
from .search import Candidate, Training, train
from .tables import Table

__all__ = ["Candidate", "Table", "Training", "add_noise", "train"]
