"""A list among the values of IN stands for its members."""

from itertools import product

LISTS = {"$none": [], "$some": [1, 2], "3": [3]}


def test_lists_and_values_mix_after_in(session):
    for items in (items for count in (1, 2, 3) for items in product(LISTS, repeat=count)):
        given = {item[1:]: LISTS[item] for item in items if item != "3"}
        query = f"SELECT i FROM range(5) AS t(i) WHERE i NOT IN ({','.join(items)}) ORDER BY i"
        kept = set(range(5)).difference(*map(LISTS.get, items))
        assert [i for (i,) in session.query(query, **given)] == sorted(kept), query


def test_a_list_inside_an_item_stays_a_list(session):
    query = "SELECT 2 IN ($some[2], 7), 2 IN (len($some)), [1, 2] IN (SELECT $some)"
    assert list(session.query(query, some=[1, 2])) == [(True, True, True)]
