-- One query a line.
SELECT k, row_number() OVER w, rank() OVER (ORDER BY i DESC), dense_rank() OVER (ORDER BY x), percent_rank() OVER w, cume_dist() OVER w, ntile(3) OVER w FROM t WINDOW w AS (PARTITION BY j ORDER BY s, k) ORDER BY k
SELECT k, lag(i) OVER w, lead(i, 2, 0) OVER w, first_value(s) OVER w, last_value(s) OVER w, sum(i) OVER (ORDER BY j), avg(i) OVER (w ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING), z / sum(z) OVER (), count(*) FILTER (WHERE b) OVER w FROM t WINDOW w AS (ORDER BY k) ORDER BY 1
SELECT k, i FROM t QUALIFY row_number() OVER (PARTITION BY i ORDER BY k DESC) = 1 ORDER BY i DESC
SELECT x, s FROM t ORDER BY x DESC NULLS FIRST, s, k LIMIT 40 OFFSET 3
SELECT DISTINCT i % 2 AS parity, b FROM t ORDER BY ALL
SELECT -i AS i, k FROM t WHERE i > 2 ORDER BY i, k
SELECT -i AS i, k FROM t WHERE i > 2 ORDER BY i + 0, k
SELECT i + 1 AS next, next * 2 AS twice FROM t WHERE next > 3 ORDER BY twice, k
SELECT i % 2 AS i, count(*) FROM t GROUP BY i ORDER BY 1, 2
SELECT j, sum(i) AS i FROM t GROUP BY j HAVING i > 256 AND max(i) > 0 ORDER BY count(*), j
SELECT i / 2 AS half, 'x', count(*) AS n, rank() OVER (ORDER BY count(*)) FROM t GROUP BY 1 HAVING n > 1 ORDER BY half
SELECT b, i > 0, count(*) FROM t GROUP BY ALL ORDER BY ALL DESC
SELECT k, unnest(l) AS item FROM t WHERE k < 20 ORDER BY k, item
SELECT * FROM t LIMIT 3
SELECT * FROM a JOIN c USING (id) ORDER BY ALL
SELECT *, a.id, c.id FROM a FULL JOIN c USING (id) ORDER BY ALL
SELECT * FROM c NATURAL RIGHT JOIN a ORDER BY ALL
SELECT c.*, v FROM a LEFT JOIN c ON a.id = c.id AND w > 1 ORDER BY ALL
SELECT * FROM a ANTI JOIN c USING (id) ORDER BY ALL
SELECT * FROM a SEMI JOIN c ON a.id < c.id ORDER BY ALL
SELECT * FROM (SELECT * FROM a, c WHERE a.id < c.id) ORDER BY id_1, v
SELECT * EXCLUDE (v) REPLACE (id * 2 AS id) FROM a ORDER BY 1
SELECT id, id IN (SELECT id FROM c), id NOT IN (SELECT id FROM c WHERE id > 2), id IN (SELECT w FROM c WHERE false) FROM a ORDER BY 1
SELECT v FROM a WHERE id IN (SELECT id FROM c) AND id NOT IN (SELECT 2) OR v = 's' ORDER BY v
SELECT v FROM a WHERE id NOT IN (SELECT id FROM c)
SELECT v, (SELECT max(w) FROM c WHERE c.id = a.id), (SELECT count(*) FROM c) FROM a WHERE NOT EXISTS (SELECT 1 FROM c WHERE c.id = a.id + 2) ORDER BY v
WITH a AS (SELECT id + 1 AS id FROM a), two(n) AS (FROM a) SELECT * FROM two p JOIN two q ON p.n < q.n ORDER BY ALL
SELECT id FROM a UNION SELECT w FROM c UNION ALL SELECT NULL ORDER BY id DESC LIMIT 8
SELECT id FROM a EXCEPT ALL SELECT id FROM c INTERSECT (SELECT 3 UNION SELECT 4) ORDER BY 1
SELECT DISTINCT l FROM t ORDER BY l
SELECT * FROM a JOIN (VALUES (1, 'one'), (2.5, NULL)) AS names(id, word) USING (ID)
SELECT "a.b", "`x`" + "sum(X)", "q""", "é É" AS "${y}", o."order" FROM odd o ORDER BY "order"
SELECT g.edges.source, edges.target, vertices.id FROM g.edges JOIN g.vertices ON target = id ORDER BY ALL
SELECT DISTINCT id FROM a ORDER BY id DESC LIMIT 3000000000 OFFSET 1
SELECT v, id NOT IN (SELECT id FROM c WHERE c.w < a.id), id / NULL, concat(NULL, v) FROM a ORDER BY v OFFSET 1
SELECT pair, pair IS NULL, tiny > 100, NULL FROM nested
SELECT date_trunc('month', ts) AS month, strftime(DATE_TRUNC('month', t.ts), '%b') || count(*), lpad((i % 2)::TEXT, 3, '.') FROM t GROUP BY 1, i % 2 HAVING year(month) = 2024 AND sha256(max(s)) > '1' ORDER BY ALL
SELECT ts - tu AS gap, count(*), epoch(gap) FROM t WHERE ts::DATE = tu::DATE GROUP BY gap ORDER BY gap DESC
SELECT count(*) FROM (SELECT DISTINCT if(b, INTERVAL 1 DAY, to_hours(24 * (i = 1)::INT)) FROM t)
SELECT k, lag(i IGNORE NULLS) OVER w, lead(s, 2 IGNORE NULLS) OVER w, first_value(b IGNORE NULLS) OVER (w ROWS 2 PRECEDING), last_value(i IGNORE NULLS) OVER w, nth_value(i, 8 IGNORE NULLS) OVER w, nth_value(i, 0) OVER w, last_value(i RESPECT NULLS) OVER w, ts - lag(ts) OVER w, list(i) OVER (w ROWS 1 PRECEDING), count(DISTINCT j) OVER w, rank() OVER (PARTITION BY lower(s) ORDER BY ts - tu) FROM t WINDOW w AS (ORDER BY k) ORDER BY k
SELECT k, sum(k) OVER (ORDER BY wall RANGE INTERVAL 1 DAY PRECEDING), count(*) OVER (ORDER BY d DESC RANGE BETWEEN INTERVAL 21 YEAR PRECEDING AND INTERVAL 1 HOUR FOLLOWING), sum(k) OVER (ORDER BY ts RANGE BETWEEN INTERVAL 24 HOURS PRECEDING AND CURRENT ROW), sum(k) OVER (ORDER BY i RANGE BETWEEN 2 PRECEDING AND 1 FOLLOWING), count(*) OVER (ORDER BY z RANGE 2.5 PRECEDING) FROM t ORDER BY k
SELECT k, sum(k) OVER (ORDER BY ts RANGE INTERVAL 1 DAY PRECEDING), count(*) FILTER (WHERE b) OVER (ORDER BY ts DESC RANGE BETWEEN INTERVAL 1 DAY FOLLOWING AND INTERVAL 8 MONTH FOLLOWING), first_value(ts) OVER (ORDER BY ts RANGE BETWEEN INTERVAL 1 DAY PRECEDING AND INTERVAL 1 DAY FOLLOWING) FROM t ORDER BY k
SELECT k FROM (SELECT * FROM t WHERE regexp_full_match(n, '\d{1,3}') AND n::INT > 0 AND 7 // len(n) > 0) WHERE n::INT + j > 8 ORDER BY k
SELECT k, a.v FROM t JOIN a ON sha256(t.i::TEXT) = sha256(a.id::TEXT) AND levenshtein(s, v) > 4 ORDER BY ALL
SELECT * FROM a LEFT JOIN c ON round(a.id * w) = 3 AND c.id > 1 ORDER BY ALL
SELECT v, id IN (SELECT id FROM c WHERE round(a.id * w) > 1) FROM a WHERE EXISTS (SELECT 1 FROM c WHERE c.id = a.id AND round(w * a.id) > 0) OR upper(v) IN (SELECT upper(v) FROM a WHERE id = 1) ORDER BY v
SELECT lpad(v, (SELECT count(*) FROM c)::INT, '.'), (SELECT max(sha256(w::TEXT)) FROM c WHERE md5(c.id::TEXT) = md5(a.id::TEXT)) FROM a ORDER BY 1
SELECT pair.a, nested.pair."b c"[1], x FROM nested, (VALUES ({'a': 1}), ({'a': NULL})) AS v(x) UNION ALL SELECT 1, z, NULL FROM t WHERE k = 1 ORDER BY ALL
SELECT upper(kq_position), list_sum(range(5000)) + len(list_concat(range(5000), [k])) FROM (SELECT k, s AS kq_position FROM t) ORDER BY k
WITH w AS (SELECT * FROM a WHERE v <> 'rand()') SELECT * FROM w ORDER BY ALL
