-- Reads a follower's description and the newest rows of its history ring at one moment.
local pages, history, name = KEYS[1], KEYS[2], ARGV[1]

local found = redis.call('HMGET', pages, name .. ' m', name .. ' ' .. HEAD, name .. ' ' .. TAIL)
if not (found[1] and found[2] and found[3]) then
  return {'', '', ''}
end
local step, written = struct.unpack('<i8', found[2], 9), struct.unpack('<i8', found[3], 1)
return {found[1], newest_rows(history, 2, written, step)}
