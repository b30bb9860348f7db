-- Writes one commit to a record whole, or nothing.
--
-- After one write to the history come the fields to write, after their count, and then idempotency keys.
local record, history, seen_keys, key_queue = KEYS[1], KEYS[2], KEYS[3], KEYS[4]
local format, expected, process, turn_ms, channel = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), ARGV[5]
local HISTORY, FIRST_FIELD, MOST_KEYS = 6, 11, 100000
local last_field = FIRST_FIELD - 1 + ARGV[FIRST_FIELD - 1]

local stored = redis.call('HMGET', record, 'version', 'turn', 'turn_ends', 'format')
if stored[4] ~= format then
  return {'conflict'}
end
if is_anothers_turn(stored[2], stored[3], process) then
  return {'busy'}
end
if stored[1] ~= expected then
  if turn_ms > 0 then
    plan('HSET', record, 'turn', process, 'turn_ends', string.format('%d', now_ms() + turn_ms))
    write_planned()
  end
  return {'conflict'}
end

local repeats, new_keys = look_up_keys(seen_keys, last_field + 1, #ARGV)
if repeats then
  return repeats
end

if last_field >= FIRST_FIELD then
  -- The first write is to the history, if any is, so a history of another type fails before all the rest.
  plan_history(history, HISTORY)
  plan('HSET', record, unpack(ARGV, FIRST_FIELD, last_field))
  plan_keys(seen_keys, key_queue, new_keys, MOST_KEYS)
end
if stored[2] then
  plan('HDEL', record, 'turn', 'turn_ends')
end
write_planned()
if channel ~= '' then
  -- The commit stands even if this user may not publish: subscribers also poll.
  redis.pcall('PUBLISH', channel, 'changed')
end
return {'done'}
