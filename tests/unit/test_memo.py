from gateway.memo import Memo


def test_it_remembers_but_never_many_texts_or_a_long_one():
    asked = []
    memo = Memo(lambda text: asked.append(text) or len(text))
    assert ([memo["a"], memo["a"]], asked) == ([1, 1], ["a"])
    assert (memo["x" * 5000], list(memo)) == (5000, ["a"])
    assert [memo[str(number)] for number in range(2000)][-1] == 4 and len(memo) <= 512
