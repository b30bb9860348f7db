-- A short cut for the commonest commit to a record: some rows and fields, with no key and no contention. It does
-- what commit.lua would, or else nothing. It comes before the prelude, whose plans cost as much as the writes.
if #KEYS == 2 and ARGV[6] == 'add' and ARGV[8] ~= '' and ARGV[9] == '' and ARGV[5] ~= '' then
  local stored = redis.call('HMGET', KEYS[1], 'version', 'format', 'turn')
  if stored[1] == ARGV[2] and stored[2] == ARGV[1] and not stored[3]
    and (not redis.acl_check_cmd or redis.acl_check_cmd('HSET', KEYS[1], 'version', ''))
    and type(redis.pcall('SETRANGE', KEYS[2], ARGV[7], ARGV[8])) == 'number' then
    redis.call('HSET', KEYS[1], unpack(ARGV, 11))
    redis.pcall('PUBLISH', ARGV[5], 'changed')
    return {'done'}
  end
end

