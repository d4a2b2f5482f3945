-- What the likelihood models across periods need: a row for each animal and period in which it was caught.
-- `traits` has the users' columns at each of those captures.
SELECT
    population, animal_number, period_number AS number, frequency,
    bool_or(lost) AS lost,
    list(DISTINCT occasion_number ORDER BY occasion_number) AS occasions,
    list(traits ORDER BY occasion_number, moment) FILTER (len(traits) > 0) AS traits,
    $names::VARCHAR[] AS trait_names
FROM open_captures
WHERE frequency > 0
GROUP BY population, animal_number, period_number, frequency
ORDER BY population, animal_number, number
