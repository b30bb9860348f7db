-- Comes before the scripts that read history. From five arguments: the ring's shape, how many rows are wanted,
-- and the step that they come after. Returns the rows up to the end of the ring, and those from its start.
local function newest_rows(history, at, written, step)
  local capacity, row_bytes, rows_per_step = tonumber(ARGV[at]), tonumber(ARGV[at + 1]), tonumber(ARGV[at + 2])
  local count = math.min(tonumber(ARGV[at + 3]), capacity, written, (step - ARGV[at + 4]) * rows_per_step)
  if count <= 0 then
    return '', ''
  end
  local first = (written - count) % capacity
  local straight = math.min(count, capacity - first)
  local older = redis.call('GETRANGE', history, first * row_bytes, (first + straight) * row_bytes - 1)
  return older, count > straight and redis.call('GETRANGE', history, 0, (count - straight) * row_bytes - 1) or ''
end
