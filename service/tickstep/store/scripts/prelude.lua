-- Comes before every script. Redis does not undo a script that fails midway, so a script does all its
-- reading first, notes each write with `plan`, and ends with `write_planned`.
--
-- A write could then still fail in three ways. Redis tests for lack of memory, and for being a replica, only
-- at the first write. The user's rights are tested here. A key's type is for the script to test, by reading it.
local planned = {}

local function plan(...)
  planned[#planned + 1] = {...}
end

local function write_planned()
  if redis.acl_check_cmd then -- from Redis 7.0
    for _, command in ipairs(planned) do
      -- A long command has one key, and the rest of it is costly to pass.
      if not redis.acl_check_cmd(unpack(command, 1, #command > 8 and 4 or #command)) then
        error({err = 'NOPERM this user may not run ' .. command[1] .. ' on our keys'})
      end
    end
  end
  for _, command in ipairs(planned) do
    redis.call(unpack(command))
  end
  planned = {}
end

local KEY_SECONDS = 3600 -- how long an idempotency key is remembered

-- What a create, restore or delete answered under the idempotency key that `reply_key` stands for, if any.
local function earlier_reply(reply_key, fingerprint)
  local stored = reply_key and redis.call('HMGET', reply_key, 'fingerprint', 'outcome', 'document')
  if not (stored and stored[1]) then
    return nil
  end
  if stored[1] ~= fingerprint then
    return {'reused'}
  end
  -- The first attempt may be on no replica yet, and WAIT only follows a write.
  plan('EXPIRE', reply_key, KEY_SECONDS)
  write_planned()
  return {'repeat', stored[2], stored[3]}
end

local function plan_to_keep_reply(reply_key, fingerprint, outcome, document)
  if reply_key then
    plan('HSET', reply_key, 'fingerprint', fingerprint, 'outcome', outcome, 'document', document)
    plan('EXPIRE', reply_key, KEY_SECONDS)
  end
end
