import numpy as np
import pytest

from alignbench_core.compiled import simd
from alignbench_core.compiled.jit import kernel

COUNT = 16


@kernel
def apply_all(first, second, out, doubled):
    a, b = simd.load_lanes(first, 1, COUNT), simd.load_lanes(second, 1, COUNT)
    results = (
        simd.add_saturating(a, b),
        simd.subtract_saturating(a, b),
        simd.maximum(a, b),
        simd.minimum(a, b),
        a + b,
        a - b,
        (a & b) | (a ^ simd.splat(a, 5)),
        simd.select(simd.greater(a, b) | simd.equal(a, b), b, a),
        simd.shift_up(a, b, 3),
        simd.shift_down(a, b, 1),
        simd.running_maximum(a),
        simd.splat_last(a),
        simd.lane_numbers(a, 3),
    )
    for row in range(len(results)):
        simd.store(out, row * COUNT, results[row])
    simd.store(doubled, 0, simd.convert(a, doubled) + simd.convert(a, doubled))
    whole = simd.largest(simd.load(first, 2))
    return simd.bitmask(simd.greater(a, b)), simd.lane(a, 5), whole, simd.lane_count(first)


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
        assert count * first.itemsize == simd.REGISTER_BYTES
        assert (fifth, largest) == (a[5], first[2 : 2 + count].max())
