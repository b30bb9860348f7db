-- Deletes an estimator, damaged or not. Returns the outcome, and what the catalog knew it by.
local record = KEYS[1]
local format, channel = tonumber(ARGV[1]), ARGV[2]

if redis.call('EXISTS', record) == 0 then
  return {'missing'}
end
local old = redis.pcall('HMGET', record, 'format', 'generation', 'symbols')
if (tonumber(old[1]) or 0) > format then
  return {'newer', old[1]}
end

redis.call('UNLINK', unpack(KEYS))
redis.pcall('PUBLISH', channel, 'deleted ' .. (old[2] or ''))
return {'deleted', old[2] or '', old[3] or ''}
