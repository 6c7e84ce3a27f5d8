-- Each line is selected from the table t as one query, so that Spark plans few.
i + j, i - j, i * j, -i, i / j, x / y, x / 2, i / 0, f / 3, m / m, x + y, x * i, i + 0.5, m * m, m + i, m - 1.005, f * 2, f + x
i // nullif(j, 0), i % nullif(j, 0), x % y, x // 2, m % 2, mod(i, 3), i ^ 2, pow(x, y), 2 * i ^ 2, -i ^ 2, 2 ^ i ^ 2, 1 + i || 'a', i = j IS NULL, 1 + 2 * i - j - 1
abs(i), abs(x), abs(m), sign(x), sign(i), floor(x), ceil(x), floor(m), ceiling(m), floor(i), floor(f), isnan(x), isinf(x), isfinite(x)
round(x), round(x, 2), round(x, -1), round(z, 1), round(z, -1), round(m), round(m, 1), round(m, 5), round(m, -1), round(i), round(i, -1)
ln(x), log(x), log10(i), log2(x), sqrt(x), cbrt(x), exp(x), atan(x), sin(z), cos(z), tan(z), degrees(z), radians(z), pi()
x = y, x < y, x >= i, i <> j, m = 2.5, m < i, i = 1.0, f = 0.1, big = 9007199254740992.0, big > 9007199254740992e0, s < u, d > '2000-01-01'
i IS NULL, i IS NOT NULL, b IS TRUE, b IS NOT FALSE, i IS DISTINCT FROM j, x IS NOT DISTINCT FROM y, NOT b, b AND i > 0, b OR i > 0 AND j > 0, NOT i
i BETWEEN -1 AND 2.5, i NOT BETWEEN j AND 3, i IN (1, 2), i NOT IN (1, NULL), i IN (j, 2.0), i IN [1, NULL], i IN (1, 2, 3, 4, 5, 6, 7, 8, 9.5), s IN ('a', '${x}''')
CASE WHEN b THEN i WHEN i > 0 THEN 0.5 END, CASE i WHEN 1 THEN 'one' WHEN j THEN s ELSE '' END, if(b, x, i), coalesce(i, x, 0), ifnull(s, 'none')
nullif(i, 1.0), greatest(i, j), least(x, y, 1), greatest(s, u), NULL, 1e-3, 0.1, -5, 'a\n', TRUE, DATE '2020-01-02', [1, 2], 3000000000, 'nan'::DOUBLE
CAST(i AS DOUBLE), CAST(i AS VARCHAR), CAST(m AS INT), CAST(m AS TEXT), CAST(m AS DOUBLE), m::DECIMAL(6, 1), i::DECIMAL, i::FLOAT, b::INT, b::TEXT, i::BOOLEAN, x::BOOLEAN
TRY_CAST(x AS BIGINT), TRY_CAST(big * 1e0 AS BIGINT), TRY_CAST(i AS TINYINT), z::INT, d::VARCHAR, d::TIMESTAMP, l::DOUBLE[], TRY_CAST(d::TEXT AS DATE), TRY_CAST(d::TEXT || ' 01:02:03.5' AS TIMESTAMP)
TRY_CAST(n AS BIGINT), TRY_CAST(n AS INT), TRY_CAST(n AS DOUBLE), TRY_CAST(s AS DOUBLE), TRY_CAST(b::TEXT AS BOOLEAN), TRY_CAST(n AS BOOLEAN), TRY_CAST(n AS DATE)
s || u, s || i, concat(s, i, u), concat_ws('-', s, u), length(s), lower(s), upper(s), md5(s), replace(s, u, '#'), trim(s), ltrim(s), rtrim(s), trim(s, u), ltrim(s, 'ha'), rtrim(s, u)
s LIKE u, s NOT LIKE '%l%', s LIKE '_é_', s LIKE 'l_', s ILIKE 'STRA%', s ILIKE u, contains(s, u), starts_with(s, u), ends_with(s, u), strpos(s, u)
substr(s, i), substr(s, i, j), substring(s, 2, 2), left(s, i), right(s, i), split_part(s, ',', i), string_split(s, ','), string_split(s, '\')
regexp_matches(s, '^l$'), regexp_matches(s, '^[a-h]+l{2}.'), regexp_matches(s, '\w\\(b|c)?'), regexp_full_match(s, '.é.|a'), regexp_full_match(s, 'l.')
len(l), l[1], l[i], list_contains(l, i), i IN l, [i, j, 1], year(d), month(d), day(d), quarter(d), hour(d::TIMESTAMP), minute(d), second(d), extract(year FROM d), d + 1, d - 1, d - DATE '2000-01-01'
list_concat(l, [i], l), list_has_any(l, [i, j]), len(list_distinct(list_concat(l, [i, j]))), l IS NOT DISTINCT FROM [i], l IS DISTINCT FROM l
d + INTERVAL 1 YEAR, d - INTERVAL '1 month 2 days 30 hours 1.5 seconds', d::TIMESTAMP + INTERVAL 90 MINUTE, d::TIMESTAMP - DATE '2020-01-30' <= INTERVAL 1 MONTH, (d::TIMESTAMP - DATE '2020-02-28') > INTERVAL '23 hours'
date_trunc('day', ts), date_trunc('month', d), date_diff('hour', tu, ts), date_diff('day', tu, ts), strftime(ts, '%Y-%m-%d %H:%M %z'), epoch(ts), dayofweek(ts), year(ts), hour(ts), ts >= '2024-03-11', ts < DATE '2024-03-10', ts::DATE, wall::TIMESTAMPTZ, ts AT TIME ZONE 'Asia/Tokyo', wall::TIME
ts - tu, wall - d, ts - tu < INTERVAL 1 DAY, epoch(ts - tu), ts + INTERVAL 1 DAY, ts - INTERVAL 24 HOURS, d + INTERVAL (i) DAY, age(ts, tu), [ts - tu, NULL], INTERVAL '-1.5 seconds', INTERVAL 14 MONTH, ts > TIMESTAMPTZ '2024-03-11' - INTERVAL 1 DAY, 'infinity'::DATE > d
regexp_replace(s, '(?i)\pL', '#', 'g'), regexp_extract(s, '(\w)(l+)', 2), regexp_matches(s, 'a' || left(n, 0)), lpad(s, 7, '*'), sha256(s), levenshtein(s, u), z::DECIMAL(10, 3), TRY_CAST(n AS DECIMAL(30, 1)), x::VARCHAR, list_sum(l), hash(s), upper(s || 'ﬁ'), TRY_CAST(n || 'e1' AS INT), printf('%d{0}', i)
{'i': i, 'the text': [s]}, map([k], [ts]), row(i, s), md5(s)::UUID, to_json(l) -> '$[0]', encode(s), [z, z]::FLOAT[2], k::UTINYINT, [[1], [2]], {'a': 1}, 'x'::BLOB, 'a'::ENUM('b', 'a'), l < [2], l = [i], s COLLATE NOCASE = 'HELLO', i = ANY(l)
list_transform(l, lambda i: i + j), [i * k FOR i IN l IF i > 1], s.upper(), t.s.replace('l', u), ({'a': t.i}).a + t.j, list_reduce(l, lambda p, q: p + q, 0), l[2:], @i, ~i, k << 2, 2 ** i, s SIMILAR TO 'h.*', s GLOB '*l*', trim(BOTH 'a' FROM s), i NOT IN (SELECT id FROM a WHERE id > 1) OR lower(s) = 'a'
CASE WHEN regexp_full_match(n, '\d{1,3}') THEN n::INT END, CASE WHEN j <> 0 THEN lpad('', 1, 'x') || i // j END, if(k < 0, error('never'), k), CASE WHEN k < 0 THEN 'x'::INT ELSE 1 END, coalesce(k, n::INT), TRY(n::INT)
