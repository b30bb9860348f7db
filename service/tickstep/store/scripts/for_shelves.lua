-- Comes before the scripts that work on a shelf. Its hash has, for each follower:
--   "NAME " and four bytes: that page     "NAME m": its description     "NAME s": its sources
--   "NAME p": a token that changes when another follower is put in its place
-- It also has the journal (see engine/journal.py): " token", " entries" (their count), " entry 1" and so on.
-- A page that is in an entry is newer than the one in its own field.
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

-- `packed` has, for each follower: the field of its head page, the version expected of it or zeros, and some
-- pages. Adds the pages to `writes`, in pairs. Returns the heads to check, and their versions.
-- Each string that Lua makes costs about as much as writing it, so this makes as few as it can.
local function unpack_pages(packed, writes)
  local heads, versions = {}, {}
  local unpack_struct, at, size, written = struct.unpack, 1, #packed, #writes
  while at <= size do
    local head, version, page_count, number, page, prefix
    head, version, page_count, at = unpack_struct('<Bc0c8I4', packed, at)
    if version ~= '\0\0\0\0\0\0\0\0' then
      heads[#heads + 1], versions[#heads + 1] = head, version
    end
    for _ = 1, page_count do
      number, page, at = unpack_struct('<c4Hc0', packed, at)
      if number == HEAD then
        writes[written + 1] = head
      else
        prefix = prefix or string.sub(head, 1, -#HEAD - 1)
        writes[written + 1] = prefix .. number
      end
      written = written + 2
      writes[written] = page
    end
  end
  return heads, versions
end

local function entry_fields(count)
  local fields = {}
  for number = 1, count do
    fields[number] = ' entry ' .. number
  end
  return fields
end

-- Moves the journal's pages to their own fields, at once: that changes no follower. `merged`, if given, has the
-- newest of each. HDEL goes first so that this works when Redis is out of memory.
local function empty_journal(pages, merged)
  local count = tonumber(redis.call('HGET', pages, ' entries'))
  if not count then
    return
  end
  local fields, writes, newest, is_seen = entry_fields(count), {}, {}, {}
  for _, entry in ipairs(merged and {merged} or read_fields(pages, fields)) do
    unpack_pages(entry, writes)
  end
  for i = #writes - 1, 1, -2 do
    if not is_seen[writes[i]] then
      is_seen[writes[i]], newest[#newest + 1], newest[#newest + 2] = true, writes[i], writes[i + 1]
    end
  end
  plan('HDEL', pages, ' entries', unpack(fields))
  plan_in_runs('HSET', pages, newest)
  write_planned()
end
