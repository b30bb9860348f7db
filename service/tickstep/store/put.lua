-- Creates an estimator, or replaces one whole. Returns the outcome, and what the catalog knew it by.
local record, history = KEYS[1], KEYS[2]
local format, may_replace, channel, rows = tonumber(ARGV[1]), ARGV[2] == '1', ARGV[3], ARGV[4]
local FIRST_FIELD = 5

local exists = redis.call('EXISTS', record) == 1
local old = redis.pcall('HMGET', record, 'format', 'generation', 'symbols')
if (tonumber(old[1]) or 0) > format then
  return {'newer', old[1]}
end
if exists and not may_replace then
  return {'exists'}
end

-- SET goes first because Redis refuses it when out of memory, and would let UNLINK through.
redis.call('SET', history, rows)
redis.call('UNLINK', record, KEYS[3], KEYS[4])
redis.call('HSET', record, unpack(ARGV, FIRST_FIELD))
redis.pcall('PUBLISH', channel, 'changed')
return {exists and 'replaced' or 'created', old[2] or '', old[3] or ''}
