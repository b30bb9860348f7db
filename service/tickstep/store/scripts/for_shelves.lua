-- Comes before the scripts that work on a shelf. Its hash has, for each follower:
--   "NAME " and four bytes: that page     "NAME m": its description     "NAME s": its sources
--   "NAME p": a token that changes when another follower is put in its place
local HEAD, TAIL = '\0\0\0\0', '\1\0\0\0'
local RUN = 4000 -- Lua's unpack takes 8,000 values at most

local function page_fields(name, count)
  local fields, prefix = {}, name .. ' '
  for number = 0, count - 1 do
    fields[number + 1] = prefix .. struct.pack('<I4', number)
  end
  return fields
end

local function read_fields(key, fields)
  if #fields <= RUN then
    return #fields > 0 and redis.call('HMGET', key, unpack(fields)) or {}
  end
  local values = {}
  for first = 1, #fields, RUN do
    for i, value in ipairs(redis.call('HMGET', key, unpack(fields, first, math.min(first + RUN - 1, #fields)))) do
      values[first + i - 1] = value
    end
  end
  return values
end

local function plan_in_runs(command, key, values)
  for first = 1, #values, RUN do
    plan(command, key, unpack(values, first, math.min(first + RUN - 1, #values)))
  end
end
