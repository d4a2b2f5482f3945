-- Of the animals released in period `number`, how many were next caught in period `next_number`.
SELECT population, number, next_number, sum(frequency)::BIGINT AS animals
FROM encounters
WHERE next_number IS NOT NULL
GROUP BY ALL
ORDER BY ALL
