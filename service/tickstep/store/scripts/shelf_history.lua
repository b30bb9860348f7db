-- Reads a follower's description and the newest rows of its history ring at one moment.
local pages, history, name = KEYS[1], KEYS[2], ARGV[1]
local capacity, row_bytes = tonumber(ARGV[2]), tonumber(ARGV[3])

local found = redis.call('HMGET', pages, name .. ' m', name .. ' ' .. TAIL)
if not (found[1] and found[2]) then
  return {'', '', ''}
end
-- The head may be behind the journal, so the step is the newest row's.
local written = struct.unpack('<i8', found[2], 1)
local at = capacity > 0 and (written - 1) % capacity * row_bytes or 0
local step = redis.call('GETRANGE', history, at, at + 7)
return {found[1], newest_rows(history, 2, written, #step == 8 and struct.unpack('<i8', step) or math.huge)}
