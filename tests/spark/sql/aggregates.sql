-- Each line is computed over groups of the table t, and over no rows.
count(*), count(), count(x), count(DISTINCT i), count(*) FILTER (WHERE b), count_if(b), sum(i), sum(big), sum(z), sum(m), sum(b), sum(DISTINCT i), sum(i) FILTER (WHERE false), sum(big) // 7, sum(i) / count(*), sum(i) > 1.5
avg(i), avg(big), avg(m), avg(z), avg(x), min(x), max(x), min(s), max(d), bool_and(b), bool_or(b), arg_max(s, k), arg_min(i, z), median(z), median(i), quantile_cont(z, 0.9)
stddev(z), stddev_pop(z), variance(i), var_pop(z), corr(z, i), corr(z, j), covar_pop(z, i), covar_samp(z, i)
list(s ORDER BY k DESC), list(DISTINCT i ORDER BY i), list(k ORDER BY i NULLS FIRST, k) FILTER (WHERE b), string_agg(s, '|' ORDER BY k), string_agg(i ORDER BY x DESC, k)
sum(levenshtein(s, u)), lpad(count(*)::TEXT, 4, '0'), round(avg(z), 2) || min(upper(s)), count(DISTINCT lower(s)) FILTER (WHERE dayofweek(ts) = 0), max(ts - tu), avg(ts - tu), count(DISTINCT ts - tu), max(l), sum(hash(s)), arg_max(ts - tu, k), list(ts - tu ORDER BY lower(s), k), string_agg(z ORDER BY k), quantile_disc(i, 0.5), median(ts), bit_or(i), histogram(b)
