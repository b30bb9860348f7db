-- Adds a follower to the sets of some symbols, or takes it out. Any change gives the routes a new version.
local version_key = KEYS[1]
local entry, is_added, version = ARGV[1], ARGV[2] == '1', ARGV[3]

local old_version = redis.call('GET', version_key)
local is_changed = false
for i = 2, #KEYS do
  if (redis.call('SISMEMBER', KEYS[i], entry) == 1) ~= is_added then
    plan(is_added and 'SADD' or 'SREM', KEYS[i], entry)
    is_changed = true
  end
end
-- An earlier attempt's entries may be on no replica yet, and WAIT only follows a write.
if is_changed or is_added then
  plan('SET', version_key, not is_changed and old_version or version)
  write_planned()
end
return 0
