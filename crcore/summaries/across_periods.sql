-- The Jolly-Seber statistics of every period trapped (Pollock 1995, Table 4.1).
-- SQL names ignore case, so n, m, R, r and z are animals, marked, released, recaught and missed.
WITH totals AS (
    SELECT
        population, number,
        sum(frequency) AS animals,
        sum(frequency * times) AS captures,
        sum(frequency) FILTER (marked) AS marked,
        sum(frequency) FILTER (NOT lost) AS released,
        sum(frequency) FILTER (next_number IS NOT NULL) AS recaught
    FROM encounters
    GROUP BY ALL
),

with_empty_periods AS (
    SELECT
        trapping.* EXCLUDE (place, layout, traps),
        coalesce(animals, 0)::BIGINT AS animals,
        coalesce(captures, 0)::BIGINT AS captures,
        coalesce(marked, 0)::BIGINT AS marked,
        coalesce(released, 0)::BIGINT AS released,
        coalesce(recaught, 0)::BIGINT AS recaught
    FROM trapping
    LEFT JOIN totals USING (population, number)
)

-- z: the earlier releases that are caught again, less those already caught again by this period.
SELECT
    *,
    (sum(recaught - marked) OVER (PARTITION BY population ORDER BY number) - recaught)::BIGINT AS missed
FROM with_empty_periods
ORDER BY population, number
