-- Adds an estimator to the names (KEYS[1]) and to its symbols' followers (the rest), or takes it out.
local entry, is_added = ARGV[1], ARGV[2] == '1'

if is_added then
  plan('ZADD', KEYS[1], 0, entry)
else
  plan('ZREM', KEYS[1], entry)
end
for i = 2, #KEYS do
  redis.call('SCARD', KEYS[i]) -- fails if it is not a set
  if is_added then
    plan('SADD', KEYS[i], entry)
  else
    plan('SREM', KEYS[i], entry)
  end
end
write_planned()
return 0
