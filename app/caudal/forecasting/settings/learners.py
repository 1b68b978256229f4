"""Settings of the ridge regressions, trees and networks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RidgeSettings:
    """How ridge regressions are reweighted toward the median. Set on inflow, load and prices together."""

    reweighting_passes: int = 2
    """How often the regression is fitted again with each squared error weighted by 1 / |error|."""
    small_error_share: float = 0.3
    """An error below this share of the mean absolute error is weighted as if it were that large."""


@dataclass(frozen=True)
class BoostingSettings:
    """Gradient-boosted trees. Set on wind, solar, load and prices together."""

    most_rows: int = 3000
    """A tree grows on half of the rows, or on this many if that is fewer."""
    feature_share: float = 0.3
    """The share of the features that each split tries."""
    depth: int = 6
    """The greatest depth of a tree."""
    leaf_rows: int = 15
    """The fewest rows in a leaf."""
    huber_limit: float = 1.2
    """The number of mean absolute errors beyond which an error pulls no harder."""


@dataclass(frozen=True)
class QuantileForestSettings:
    """The trees of a quantile forest. Set on wind, solar, load and prices together."""

    most_rows: int = 3500
    """A tree grows on at most this many rows, or on a sixth of all rows if that is more."""
    feature_share: float = 0.6
    """The share of the features that each split tries."""
    depth: int = 16
    """The greatest depth of a tree."""
    leaf_samples: int = 6
    """The number of responses that a leaf keeps."""
    fewest_filling_rows: int = 3
    """A leaf that fewer held-out rows fall into also takes the rows that it was grown on."""


@dataclass(frozen=True)
class ReluNetworkSettings:
    """The network beside the trees. It trains briefly, which costs little in one member of an average."""

    units: int = 64
    """The number of hidden units."""
    batch_rows: int = 300
    """The rows in a minibatch."""
    fewest_epochs: tuple[int, ...] = (5, 2)
    """The fewest passes over the rows at each learning rate."""
    most_epochs: int = 40
    """The most passes over the rows at each learning rate."""
    weight_decay: float = 0.6
    """The penalty on the squared weights."""
    learning_rates: tuple[float, ...] = (8e-3, 1.2e-3)
    """Adam's learning rates, in turn. The slow one at the end takes the noise out of the weights."""
    updates: tuple[int, ...] = (300, 100)
    """About how many minibatches are run at each of those rates."""
    z_score_limit: float = 6.0
    """The standard deviations at which an input is cut off."""


@dataclass(frozen=True)
class PerceptronSettings:
    """When the training of the studies' network stops."""

    patience: int = 3
    """It stops after so many epochs without a better validation error."""
    least_progress: float = 1e-3
    """It also stops when an epoch lowers the loss by less than this share."""


RIDGE = RidgeSettings()
BOOSTING = BoostingSettings()
QUANTILE_FOREST = QuantileForestSettings()
RELU_NETWORK = ReluNetworkSettings()
PERCEPTRON = PerceptronSettings()
