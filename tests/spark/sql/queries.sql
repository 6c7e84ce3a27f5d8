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
