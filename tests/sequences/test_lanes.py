import numpy as np
import pytest

from sequences import lanes
from sequences.jit import kernel

COUNT = 16


@kernel
def apply_all(first, second, out, doubled):
    a, b = lanes.load_lanes(first, 1, COUNT), lanes.load_lanes(second, 1, COUNT)
    results = (
        lanes.add_saturating(a, b),
        lanes.subtract_saturating(a, b),
        lanes.maximum(a, b),
        lanes.minimum(a, b),
        a + b,
        a - b,
        (a & b) | (a ^ lanes.splat(a, 5)),
        lanes.select(lanes.greater(a, b) | lanes.equal(a, b), b, a),
        lanes.shift_up(a, b, 3),
        lanes.shift_down(a, b, 1),
        lanes.running_maximum(a),
        lanes.splat_last(a),
        lanes.lane_numbers(a, 3),
    )
    for row in range(len(results)):
        lanes.store(out, row * COUNT, results[row])
    lanes.store(doubled, 0, lanes.convert(a, doubled) + lanes.convert(a, doubled))
    whole = lanes.largest(lanes.load(first, 2))
    return lanes.bitmask(lanes.greater(a, b)), lanes.lane(a, 5), whole, lanes.lane_count(first)


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int16, np.int32])
def test_every_operation_equals_numpy(dtype):
    rng, limits = np.random.default_rng(1), np.iinfo(dtype)
    for _ in range(20):
        first, second = rng.integers(limits.min, limits.max, (2, 80), dtype, endpoint=True)
        second[3] = first[3]
        out, doubled = np.zeros((13, COUNT), dtype), np.zeros(COUNT, np.int64)
        bits, fifth, largest, count = apply_all(first, second, out, doubled)
        a, b = first[1 : COUNT + 1].astype(int), second[1 : COUNT + 1].astype(int)
        expected = [
            (a + b).clip(limits.min, limits.max),
            (a - b).clip(limits.min, limits.max),
            np.maximum(a, b),
            np.minimum(a, b),
            a + b,
            a - b,
            (a & b) | (a ^ 5),
            np.where(a >= b, b, a),
            [*b[-3:], *a[:-3]],
            [*a[1:], b[0]],
            np.maximum.accumulate(a),
            [a[-1]] * COUNT,
            3 * np.arange(COUNT),
        ]
        assert out.tolist() == np.array(expected).astype(dtype).tolist()
        assert doubled.tolist() == (2 * a).tolist()
        assert bits == sum(1 << int(k) for k in np.flatnonzero(a > b))
        assert count * first.itemsize == lanes.REGISTER_BYTES
        assert (fifth, largest) == (a[5], first[2 : 2 + count].max())
