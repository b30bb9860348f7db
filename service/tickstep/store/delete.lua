-- Deletes an estimator, damaged or not. Returns the outcome, and what the catalog knew it by.
local record, reply_key = KEYS[1], KEYS[5]
local format, channel, fingerprint = tonumber(ARGV[1]), ARGV[2], ARGV[3]

local earlier = earlier_reply(reply_key, fingerprint)
if earlier then
  return earlier
end
local outcome = redis.call('EXISTS', record) == 1 and 'deleted' or 'missing'
local old = redis.pcall('HMGET', record, 'format', 'generation', 'symbols')
if (tonumber(old[1]) or 0) > format then
  return {'newer', old[1]}
end

-- UNLINK goes first because Redis lets it through when out of memory, and then the rest too.
plan('UNLINK', unpack(KEYS, 1, 4))
plan_to_keep_reply(reply_key, fingerprint, outcome, '')
write_planned()
if outcome == 'deleted' then
  redis.pcall('PUBLISH', channel, 'deleted ' .. (old[2] or ''))
end
return {outcome, old[2] or '', old[3] or ''}
