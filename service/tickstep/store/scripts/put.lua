-- Writes a record or a marker whole, if one field of the old is as expected. Returns what the catalog knew it by.
local record, history, reply_key = KEYS[1], KEYS[2], KEYS[5]
local guard, expected, rows, channel = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local fingerprint, outcome, document = ARGV[5], ARGV[6], ARGV[7]
local FIRST_FIELD = 8

local earlier = earlier_reply(reply_key, fingerprint)
if earlier then
  return earlier
end
local old = redis.pcall('HMGET', record, guard, 'generation', 'symbols')
if (old[1] or '') ~= expected then
  return {'conflict'}
end

-- SET goes first because Redis refuses it when out of memory, and would let UNLINK through.
plan('SET', history, rows)
plan('UNLINK', record, KEYS[3], KEYS[4])
plan('HSET', record, unpack(ARGV, FIRST_FIELD))
plan_to_keep_reply(reply_key, fingerprint, outcome, document)
write_planned()
redis.pcall('PUBLISH', channel, 'changed')
return {'done', old[2] or '', old[3] or ''}
