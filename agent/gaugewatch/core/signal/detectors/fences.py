"""Detectors that put fences around the values of a centred window."""

from gaugewatch.core.numeric.order import median, ordered
from gaugewatch.core.signal.detectors.windowed import Windowed
from gaugewatch.core.stage import one_of, within

_FENCES = {"mild": 1.5, "extreme": 3.0}


def _half(width: int) -> int:
    within("width", width, 5, 2001)
    if not width & 1:
        raise ValueError("width must be odd, not %d" % width)
    return width // 2


def _quantile(items: "list[float]", share: float) -> float:
    place = (len(items) - 1) * share
    below = int(place)
    return items[below] + (place - below) * (items[below + 1] - items[below])


class Hampel(Windowed):
    """An outlier has |x - median| > threshold * 1.4826 * MAD of the `width` samples around it.

    Cost: O(width log width). Memory: width floats, and half as many samples.
    Literature: Pearson et al. 2016, as given by Baumann et al., 4.3; the defaults are those of 5.1.
    """

    def __init__(self, width: int = 21, threshold: float = 5.0) -> None:
        within("threshold", threshold, 1, 1000)
        self._half, self._threshold = _half(width), threshold
        super().__init__(width, self._half)

    def outliers(self, at: int) -> int:
        window = self.around(at, self._half)
        centre = median(window)
        sigma = 1.4826 * median([abs(value - centre) for value in window])
        return int(abs(self.values[at] - centre) > self._threshold * sigma)


class Tukey(Windowed):
    """An outlier lies 1.5 (mild) or 3 (extreme) interquartile ranges outside the quartiles of the samples around it.

    `fence` is the least that is flagged; the event's `fence` says which was crossed.
    Cost: O(width log width). Memory: width floats, and half as many samples.
    Literature: Tukey 1977, as given by Baumann et al., 3.
    """

    def __init__(self, width: int = 41, fence: str = "extreme") -> None:
        one_of("fence", fence, ("mild", "extreme"))
        self._half, self._ranges = _half(width), _FENCES[fence]
        super().__init__(width, self._half)

    def outliers(self, at: int) -> int:
        window, value = ordered(self.around(at, self._half)), self.values[at]
        low, high = _quantile(window, 0.25), _quantile(window, 0.75)
        outside = max(low - value, value - high)
        self.fields["fence"] = "extreme" if outside > _FENCES["extreme"] * (high - low) else "mild"
        return int(outside > self._ranges * (high - low))
