"""A simulated stock market, whose correlations change four times, to try `conformal` on."""

from collections.abc import Iterator

import numpy as np

from corrcusum.core.arrays import Floats

ROWS = 3000
_SECTORS = "bank", "mine", "shop", "tech"
_SHARES_IN_SECTOR = 7
NAMES = [f"{sector}{k}" for sector in _SECTORS for k in range(1, _SHARES_IN_SECTOR + 1)]

# The first row of each event, from 1.
_LISTING = 301
_STORM = 401
_CRISIS = 801
_RECOVERY = 1401
_BOOM = 2001
_TAKEOVER = 2601
EVENTS = {
    _LISTING: "tech7 is first listed, which changes no correlation",
    _STORM: "all prices swing three times as far for 150 days, which changes none either",
    _CRISIS: "a crisis, in which all shares move together",
    _RECOVERY: "the crisis ends",
    _BOOM: "the mines begin to follow the price of one metal",
    _TAKEOVER: "shop3 is being taken over, and stops following the market",
}
_STORM_ROWS = 150
_DAILY_SWING = 0.012
_TAIL_DEGREES = 6  # of Student's t


def market_lines() -> Iterator[str]:
    """Yield the lines of a CSV file with a row for each working day."""
    days = np.busday_offset(np.array(["2012-01-02"], dtype="datetime64[D]"), np.arange(ROWS))
    yield ",".join(["date", *NAMES]) + "\n"
    for day, prices in zip(days, _prices().tolist()):
        cells = ["" if np.isnan(price) else f"{price:.2f}" for price in prices]
        yield ",".join([str(day), *cells]) + "\n"


def _prices() -> Floats:
    rng = np.random.default_rng(0)
    shape = ROWS, len(NAMES)
    sectors = np.repeat(np.arange(len(_SECTORS)), _SHARES_IN_SECTOR)

    # How far each share follows the market and its sector, beside its own news.
    with_market = np.full(shape, 0.7)
    with_market[_CRISIS - 1 : _RECOVERY - 1] = 1.4
    with_sector = np.full(shape, 0.4)
    with_sector[_BOOM - 1 :, sectors == _SECTORS.index("mine")] = 1.4
    for weights in with_market, with_sector:
        weights[_TAKEOVER - 1 :, NAMES.index("shop3")] = 0

    returns = with_market * rng.standard_normal((ROWS, 1)) + rng.standard_normal(shape)
    returns += with_sector * rng.standard_normal((ROWS, len(_SECTORS)))[:, sectors]
    returns *= _DAILY_SWING * np.sqrt(_TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, (ROWS, 1))) / 2
    returns[_STORM - 1 : _STORM - 1 + _STORM_ROWS] *= 3

    prices = rng.uniform(200, 900, len(NAMES)) * np.exp(returns.cumsum(axis=0))
    prices[: _LISTING - 1, NAMES.index("tech7")] = np.nan
    return prices
