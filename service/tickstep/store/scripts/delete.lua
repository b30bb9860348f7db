-- Deletes a record, damaged or not, or a marker, if its generation is as expected.
local record, reply_key = KEYS[1], KEYS[5]
local expected, channel, news, fingerprint, outcome = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]

local earlier = earlier_reply(reply_key, fingerprint)
if earlier then
  return earlier
end
local old = redis.pcall('HMGET', record, 'generation', 'symbols')
if (old[1] or '') ~= expected then
  return {'conflict'}
end

-- UNLINK goes first because Redis lets it through when out of memory, and then the rest too.
plan('UNLINK', unpack(KEYS, 1, 4))
plan_to_keep_reply(reply_key, fingerprint, outcome, '')
write_planned()
if news ~= '' then
  redis.pcall('PUBLISH', channel, news)
end
return {'done', old[1] or '', old[2] or ''}
