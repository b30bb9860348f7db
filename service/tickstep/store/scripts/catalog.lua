-- Adds an estimator to the names (KEYS[1]), or takes it out of them and of format 1's routes (the rest).
local entry, is_added = ARGV[1], ARGV[2] == '1'

if is_added then
  plan('ZADD', KEYS[1], 0, entry)
else
  plan('ZREM', KEYS[1], entry)
end
for i = 2, #KEYS do
  if redis.call('SISMEMBER', KEYS[i], entry) == 1 then
    plan('SREM', KEYS[i], entry)
  end
end
write_planned()
return 0
