-- What some models need beyond the statistics: a row for each period, in the order of within_periods.sql.
-- `traits` and `conditions` hold the columns that the analysis asks for, of the captures and of the effort.
WITH catches AS (
    SELECT c.*, c.period_number AS number
    FROM captures AS c
    JOIN trapping AS p ON p.population = c.population AND p.number = c.period_number
    WHERE (p.occasions > 1 OR $continuous) AND c.frequency > 0
),

animals AS (
    SELECT
        population, number, animal_number, frequency,
        list(occasion_number ORDER BY occasion_number, moment) AS caught,
        bool_or(lost) AS lost,
        list(traits ORDER BY occasion_number, moment) FILTER (len(traits) > 0) AS traits
    FROM catches
    GROUP BY ALL
),

distinct_histories AS (
    SELECT population, number, caught, lost, traits, sum(frequency)::BIGINT AS animals
    FROM animals
    GROUP BY ALL
),

histories AS (
    SELECT
        population, number,
        list({caught: caught, lost: lost, traits: traits, animals: animals} ORDER BY caught, lost, traits) AS histories
    FROM distinct_histories
    GROUP BY ALL
),

-- Single captures, where their position or their order matters. Animals are numbered within the period,
-- so that records added to other periods change nothing here.
single_captures AS (
    SELECT *, dense_rank() OVER (PARTITION BY population, number ORDER BY animal_number) AS animal
    FROM catches
    WHERE position_x IS NOT NULL OR $continuous
),

events AS (
    SELECT
        population, number,
        list(
            {animal: animal, j: occasion_number, lost: lost, animals: frequency, x: position_x, y: position_y}
            ORDER BY moment, animal
        ) AS events
    FROM single_captures
    GROUP BY ALL
),

occasion_conditions AS (
    SELECT
        place, period_number AS number,
        list({j: occasion_number, conditions: conditions} ORDER BY occasion_number, conditions) AS conditions
    FROM effort
    WHERE len(conditions) > 0
    GROUP BY ALL
)

SELECT histories, events, conditions, layout, traps
FROM trapping
LEFT JOIN histories USING (population, number)
LEFT JOIN events USING (population, number)
LEFT JOIN occasion_conditions USING (place, number)
ORDER BY population, number
