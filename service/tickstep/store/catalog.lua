-- Adds an estimator to the names (KEYS[1]) and to its symbols' followers (the rest), or takes it out.
local entry, is_added = ARGV[1], ARGV[2] == '1'

if is_added then
  redis.call('ZADD', KEYS[1], 0, entry)
else
  redis.call('ZREM', KEYS[1], entry)
end
for i = 2, #KEYS do
  redis.call(is_added and 'SADD' or 'SREM', KEYS[i], entry)
end
return 0
