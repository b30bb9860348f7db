-- Creates an estimator, or replaces one whole. Returns the outcome, and what the catalog knew it by.
local record, history, reply_key = KEYS[1], KEYS[2], KEYS[5]
local format, may_replace, channel, rows = tonumber(ARGV[1]), ARGV[2] == '1', ARGV[3], ARGV[4]
local fingerprint, document = ARGV[5], ARGV[6]
local FIRST_FIELD = 7

local earlier = earlier_reply(reply_key, fingerprint)
if earlier then
  return earlier
end
local exists = redis.call('EXISTS', record) == 1
local old = redis.pcall('HMGET', record, 'format', 'generation', 'symbols')
if (tonumber(old[1]) or 0) > format then
  return {'newer', old[1]}
end
if exists and not may_replace then
  return {'exists'}
end

local outcome = exists and 'replaced' or 'created'
-- SET goes first because Redis refuses it when out of memory, and would let UNLINK through.
plan('SET', history, rows)
plan('UNLINK', record, KEYS[3], KEYS[4])
plan('HSET', record, unpack(ARGV, FIRST_FIELD))
plan_to_keep_reply(reply_key, fingerprint, outcome, document)
write_planned()
redis.pcall('PUBLISH', channel, 'changed')
return {outcome, old[2] or '', old[3] or ''}
