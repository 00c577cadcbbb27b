"""The rig's own quick instructions, against rp2040js alone."""

SCRIPT = """
import hashlib, math, time
began = time.ticks_us()
numbers = sorted([math.sin(i) * 7 ** (i % 30) / (i + 0.5) for i in range(150)])
digest = hashlib.sha256(repr((numbers, 3**200 // 7**40, -(5**60) >> 70)).encode()).digest()
print(digest.hex(), time.ticks_diff(time.ticks_us(), began))
"""


def test_they_give_the_same_results_in_the_same_cycles(run_script):
    quick, plain = (run_script(SCRIPT, plain=plain, cache_misses=False).log().split()[:2] for plain in (False, True))
    assert quick[0] == plain[0]
    assert abs(int(quick[1]) / int(plain[1]) - 1) < 0.002
