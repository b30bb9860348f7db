-- Adds a follower to the sets of some symbols, or takes it out. Any change gives the routes a new version.
local version_key = KEYS[1]
local entry, is_added, version = ARGV[1], ARGV[2] == '1', ARGV[3]

redis.call('GET', version_key)
local is_changed = false
for i = 2, #KEYS do
  if (redis.call('SISMEMBER', KEYS[i], entry) == 1) ~= is_added then
    plan(is_added and 'SADD' or 'SREM', KEYS[i], entry)
    is_changed = true
  end
end
if is_changed then
  plan('SET', version_key, version)
  write_planned()
end
return 0
