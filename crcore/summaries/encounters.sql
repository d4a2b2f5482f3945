-- A row for each animal and each period in which it was caught: the occasions of a period, pooled.
CREATE TEMPORARY TABLE encounters AS
WITH pooled AS (
    SELECT population, animal_number, period_number AS number, frequency, count(*) AS times, bool_or(lost) AS lost
    FROM captures
    GROUP BY ALL
)

SELECT
    *,
    lag(number) OVER history IS NOT NULL AS marked,
    lead(number) OVER history AS next_number
FROM pooled
WINDOW history AS (PARTITION BY population, animal_number ORDER BY number)
