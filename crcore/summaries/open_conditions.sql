-- The users' columns that describe a period, or an occasion of it: a row for each value.
WITH of_occasions AS (
    SELECT population, number, occasion_number AS occasion, conditions
    FROM trapping
    JOIN open_effort AS e ON e.place = trapping.place AND e.period_number = number
),

of_periods AS (
    SELECT population, period_number AS number, NULL::BIGINT AS occasion, conditions
    FROM covariates
)

SELECT population, number, occasion, unnest($of_occasions::VARCHAR[]) AS name, unnest(conditions) AS value
FROM of_occasions
UNION ALL
SELECT population, number, occasion, unnest($of_periods::VARCHAR[]), unnest(conditions)
FROM of_periods
ORDER BY ALL
