-- Writes one commit to any number of the followers on a shelf, whole or not at all.
--
-- ARGV[1] has, for each follower: the field of its head page, the version expected of it, and the pages to write.
-- Then come three runs, each after its length: idempotency keys, whole fields, and one write per history in KEYS.
local pages, seen_keys, key_queue = KEYS[1], KEYS[2], KEYS[3]
local packed, process, turn_ms, channel = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local most_keys, old_pages = tonumber(ARGV[5]), tonumber(ARGV[6])
local FIRST_HISTORY = 4
local last_key = 7 + ARGV[7]
local last_field = last_key + 1 + ARGV[last_key + 1]

local turn = redis.call('HMGET', pages, ' turn', ' turn_ends')
if is_anothers_turn(turn[1], turn[2], process) then
  return {'busy'}
end

-- Each string that Lua makes costs about as much as writing it, so a head's field also stands for the name.
local function name_of(head)
  return string.sub(head, 1, -#HEAD - 2)
end

local heads, expected, changed, writes = {}, {}, {}, {}
local unpack_struct, find, at, size, count, changes, written = struct.unpack, string.find, 1, #packed, 0, 0, 0
while at <= size do
  local head, version, page_count, number, page, prefix
  head, version, page_count, at = unpack_struct('<Bc0c8I4', packed, at)
  count = count + 1
  heads[count], expected[count] = head, version
  if page_count > 0 then
    changes = changes + 1
    changed[changes] = head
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

local behind, stored = {'conflict'}, read_fields(pages, heads)
for i = 1, count do
  if not stored[i] or find(stored[i], expected[i], 1, true) ~= 1 then
    behind[#behind + 1] = name_of(heads[i])
  end
end
if #behind > 1 then
  if turn_ms > 0 then
    plan('HSET', pages, ' turn', process, ' turn_ends', string.format('%d', now_ms() + turn_ms))
    write_planned()
  end
  return behind
end

local repeats, new_keys = look_up_keys(seen_keys, 8, last_key)
if repeats then
  return repeats
end

for i = FIRST_HISTORY, #KEYS do
  if type(redis.pcall('GETRANGE', KEYS[i], 0, 0)) ~= 'string' then
    return {'foreign', KEYS[i]}
  end
end
for i = last_key + 2, last_field do
  writes[written + 1], written = ARGV[i], written + 1
end
if old_pages > 0 then
  -- One follower is laid out afresh. HSET goes first because Redis refuses it when out of memory.
  plan('HSET', pages, heads[1], '')
  plan_in_runs('HDEL', pages, page_fields(name_of(heads[1]), old_pages))
end
plan_in_runs('HSET', pages, writes)
for i = FIRST_HISTORY, #KEYS do
  plan_history(KEYS[i], last_field + 1 + 4 * (i - FIRST_HISTORY))
end
plan_keys(seen_keys, key_queue, new_keys, most_keys)
if turn[1] then
  plan('HDEL', pages, ' turn', ' turn_ends')
end
write_planned()
if #changed > 0 then
  -- The commit stands even if this user may not publish: subscribers also poll.
  redis.pcall('PUBLISH', channel, table.concat(changed))
end
return {'done'}
