-- Reads a record and the newest rows of its history ring at one moment.
local record, history = KEYS[1], KEYS[2]
local capacity, row_bytes, wanted, after = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local FIRST_FIELD = 5

local fields = redis.call('HMGET', record, unpack(ARGV, FIRST_FIELD))
local stored = redis.call('HMGET', record, 'rows', 'document')
local written = tonumber(stored[1]) or 0
local step = tonumber(string.match(stored[2] or '', '"step":(%d+)')) or 0

-- A step has at most one row, which bounds how many can come after `after`.
local count = math.min(wanted, capacity, written, step - after)
if count <= 0 then
  return {fields, '', ''}
end
local first = (written - count) % capacity
local straight = math.min(count, capacity - first)
local older = redis.call('GETRANGE', history, first * row_bytes, (first + straight) * row_bytes - 1)
local newer = count > straight and redis.call('GETRANGE', history, 0, (count - straight) * row_bytes - 1)
return {fields, older, newer or ''}
